//! The `ppq` command, on the bundled sample.

use std::io::Write;
use std::process::{Command, Stdio};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Whether it succeeds, its standard output and its standard error.
pub(crate) fn run(
    folder: &tempfile::TempDir,
    arguments: &[&str],
    input: &str,
) -> (bool, String, String) {
    let mut child = Command::new(env!("CARGO_BIN_EXE_ppq"))
        .args(arguments)
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let done = child.wait_with_output().unwrap();
    let [out, errors] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (done.status.success(), out, errors)
}

/// Standard output if it succeeds, and standard error if not.
fn ppq(folder: &tempfile::TempDir, arguments: &[&str]) -> Result<String, String> {
    let (succeeded, out, errors) = run(folder, arguments, "");
    if succeeded { Ok(out) } else { Err(errors) }
}

#[test]
fn the_sample_imports_verifies_and_answers_the_example_queries() {
    let (folder, sample) =
        (tempfile::tempdir().unwrap(), format!("{ROOT}/examples/data/harbour.csv.gz"));
    let ppq = |arguments: &[&str]| ppq(&folder, arguments).unwrap();
    ppq(&["import", "harbour.ppq", &sample]);
    assert!(ppq(&["info", "harbour.ppq", "--json"]).contains("\"rows\": 56258"));
    assert!(
        ppq(&["verify", "harbour.ppq", "--against", &sample])
            .contains("56,258 fixes of the inputs")
    );
    for file in std::fs::read_dir(format!("{ROOT}/sql")).unwrap() {
        let file = file.unwrap().path();
        if file.is_dir() {
            continue;
        }
        let statements = std::fs::read_to_string(&file).unwrap();
        for statement in statements.split_terminator(";\n") {
            assert!(
                !ppq(&["sql", "harbour.ppq", "--format", "json", "-c", statement]).is_empty(),
                "no rows for {statement}"
            );
        }
    }
}

#[test]
fn evaluate_runs_every_variant_and_those_with_cqc_keep_the_bound() {
    let folder = tempfile::tempdir().unwrap();
    let rows: String = (0..300)
        .map(|n| format!("a,{},{},50.5\n", 1_600_000_000 + n * 5, 10.0 + f64::from(n * n) * 1e-6))
        .collect();
    std::fs::write(folder.path().join("in.csv"), format!("id,ts,lon,lat\n{rows}")).unwrap();
    let table =
        ppq(&folder, &["evaluate", "in.csv", "--variants", "--bounds", "10", "--epsilon-1", "50"])
            .unwrap();
    let lines: Vec<Vec<&str>> =
        table.lines().skip(1).map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(
        lines.iter().map(|line| line[0]).collect::<Vec<_>>(),
        ["PPQ-A", "PPQ-A-basic", "PPQ-S", "PPQ-S-basic", "E-PQ", "Q-trajectory"]
    );
    for line in lines {
        let allowed = if line[0].ends_with("basic") { 10.0..50.0 } else { 0.0..10.0 };
        assert!(allowed.contains(&line[6].parse::<f64>().unwrap()), "{line:?}");
    }
}

#[test]
fn the_basic_variants_keep_their_bound_across_the_lattices_bands() {
    let folder = tempfile::tempdir().unwrap();
    // Near the pole a band is a few rows high.
    let row = |n: i32| {
        let [lon, lat] = [(n * n * 37) % 1009, (n * n * 53) % 997].map(f64::from);
        format!("a,{},{},{}\n", 1_600_000_000 + n * 5, 100.0 + lon * 1e-2, 89.98 + lat * 1e-5)
    };
    let rows: String = (0..2000).map(row).collect();
    std::fs::write(folder.path().join("in.csv"), format!("id,ts,lon,lat\n{rows}")).unwrap();
    let arguments = ["evaluate", "in.csv", "--variants", "--bounds", "1", "--epsilon-1", "3"];
    let table = ppq(&folder, &arguments).unwrap();
    let line = table.lines().find(|line| line.starts_with("PPQ-A-basic")).unwrap();
    let cells: Vec<f64> = line.split_whitespace().flat_map(str::parse).collect();
    assert!(cells[0] == 3.0 && (2.5..=3.0).contains(&cells[5]), "{table}");
}

#[test]
fn evaluate_and_verify_treat_the_inputs_repeats_as_the_store_does() {
    let folder = tempfile::tempdir().unwrap();
    // Each time has three fixes, 70 m apart.
    let row =
        |n: i32| format!("a,{},{},50.5\n", 1_600_000_000 + n / 3 * 60, 10.0 + f64::from(n) * 1e-3);
    let rows: String = (0..90).map(row).collect();
    std::fs::write(folder.path().join("in.csv"), format!("id,ts,lon,lat\n{rows}")).unwrap();
    for (mode, fixes) in [("keep", 90), ("skip", 30), ("replace", 30), ("spread", 90)] {
        let arguments = ["evaluate", "in.csv", "--bounds", "10", "--repeats", mode];
        let table = ppq(&folder, &arguments).unwrap();
        let cells: Vec<f64> = table.split_whitespace().flat_map(str::parse).collect();
        let [.., greatest_error, _, _, precision, recall] = cells[..] else { panic!("{table}") };
        assert!(greatest_error <= 10.0 && precision > 0.8 && recall > 0.8, "{mode}: {table}");

        let store = format!("{mode}.ppq");
        ppq(&folder, &["import", &store, "in.csv", "--repeats", mode]).unwrap();
        let report = ppq(&folder, &["verify", &store, "--against", "in.csv"]).unwrap();
        assert!(report.contains(&format!("over {fixes} fixes of the inputs")), "{report}");
    }
    ppq(&folder, &["alter", "skip.ppq", "--repeats", "keep"]).unwrap();
    let verify = ["verify", "skip.ppq", "--against", "in.csv"];
    assert!(ppq(&folder, &verify).unwrap_err().contains("lacks 60 fixes"));
    ppq(&folder, &[&verify[..], &["--repeats", "skip"]].concat()).unwrap();
}

#[test]
fn a_table_function_takes_a_compressed_file() {
    let folder = fleet();
    let csv = std::fs::read(folder.path().join("in.csv")).unwrap();
    std::fs::write(folder.path().join("in.csv.zst"), zstd::encode_all(&csv[..], 0).unwrap())
        .unwrap();
    let count = "SELECT count(*) AS legs FROM legs('in.csv.zst')";
    let answer = ppq(&folder, &["sql", "--format", "csv", "-c", count]).unwrap();
    assert!(answer.ends_with("legs\n1\n"), "{answer}");
}

/// A folder with `in.csv` and a store of it, `My-Fleet.ppq`.
fn fleet() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let rows = "id,ts,lon,lat\na,2021-05-04 09:00:00,10.5,50.5\na,2021-05-04 09:01:00,10.6,50.5\n";
    std::fs::write(folder.path().join("in.csv"), rows).unwrap();
    ppq(&folder, &["import", "My-Fleet.ppq", "in.csv", "--lossless"]).unwrap();
    folder
}

#[test]
fn a_mistake_gets_one_line_and_changes_nothing() {
    let folder = fleet();
    // Arguments are parted by commas, and STORE is the fleet.
    let mistakes = [
        ("import,t.ppq,absent.csv", "absent.csv"),
        ("import,t.ppq,in.csv,--lon,east", "east"),
        ("import,t.ppq,in.csv,--max-error,-1", "--max-error"),
        ("import,t.ppq,in.csv,--max-gap,soon", "--max-gap"),
        ("info,.", "not a store"),
        ("compact,in.csv", "not a store"),
        ("vacuum,t.ppq", "no store at t.ppq"),
        ("verify,t.ppq", "no store at t.ppq"),
        ("evaluate,in.csv,--bounds,-3", "not -3"),
        ("evaluate,in.csv,--epsilon-1,20", "--epsilon-1"),
        ("evaluate,in.csv,--bounds,5,--max-error,3", "--max-error"),
        ("sql,.", "not a store"),
        ("sql,t.ppq", "no store at t.ppq"),
        ("sql,absent.csv", "absent.csv: no such file"),
        ("sql,STORE,SELECT 1", "-c"),
        ("sql,STORE,STORE", "two tables"),
        ("sql,STORE,--planar", "--planar"),
        ("sql,-", "both the data and the SQL"),
        ("sql,-,-f,-", "both the data and the SQL"),
        ("sql,-f,absent.sql", "absent.sql"),
        ("sql,-c,SELEC 1", "invalid SQL: Expected"),
        ("sql,-c,SELECT * FROM t", "`t` not found"),
        ("sql,STORE,--format,csv,-c,SELECT east FROM my_fleet", "east"),
        ("sql,STORE,-c,SELECT sum(id) FROM my_fleet", "there is no function sum(Utf8);"),
        ("export,STORE,out.txt", "error: out.txt: unknown format"),
        ("export,STORE,file:///absent/out.csv", "without file://"),
        ("export,STORE,..", "not a file"),
        ("export,STORE,out.csv,--query,DELETE FROM my_fleet", "must be a SELECT"),
        ("map,STORE,-o,in.csv", ".html"),
        ("map,STORE,-o,absent/out.html", "absent"),
        ("map,STORE,-o,out.html,--query,DELETE FROM my_fleet", "must be a SELECT"),
        ("map,STORE,-o,out.html,--query,SELECT id FROM my_fleet", "nothing to draw"),
        (
            "map,STORE,-o,out.html,--query,SELECT * FROM (SELECT 0 lon) a JOIN (SELECT 99 lat) b ON true",
            "swapped",
        ),
        ("map,STORE,-o,out.html,--max-points,3", "--max-points"),
        ("map,STORE,-o,out.html,--tiles,https://example.org/", "{z}"),
        ("map,STORE,-o,out.html,--tiles,https://a;b/{z}/{x}/{y}", "--tiles"),
    ];
    for (arguments, cause) in mistakes {
        let arguments = arguments.replace("STORE", "My-Fleet.ppq");
        let (succeeded, out, message) = run(&folder, &arguments.split(',').collect::<Vec<_>>(), "");
        assert!(!succeeded && out.is_empty(), "{arguments}");
        assert!(message.contains(cause) && message.lines().count() == 1, "{message}");
        assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 2, "{arguments}");
    }
    assert!(ppq(&folder, &["info", "My-Fleet.ppq", "--json"]).unwrap().contains("\"version\": 1,"));
}

#[test]
fn json_is_one_object_a_line_with_rfc_3339_times_and_every_column() {
    let query = "SELECT ts, TIMESTAMP '2020-01-01 00:00:00.5' AS zoneless, NULL AS nothing, \
        ST_Point(lon, lat) AS place FROM my_fleet ORDER BY ts; \
        SELECT a.id, b.id FROM my_fleet a, my_fleet b LIMIT 1";
    let out = ppq(&fleet(), &["sql", "My-Fleet.ppq", "--format", "json", "-c", query]).unwrap();
    let lines: Vec<&str> = out.lines().collect();
    assert_eq!(
        lines[1..],
        [
            r#"{"ts":"2021-05-04T09:01:00Z","zoneless":"2020-01-01T00:00:00.500Z","nothing":null,"place":"POINT(10.6 50.5)"}"#,
            r#"{"id":"a","id_2":"a"}"#,
        ]
    );
}

#[test]
fn a_file_and_a_glob_become_temporary_tables() {
    let folder = fleet();
    std::fs::create_dir(folder.path().join("days")).unwrap();
    std::fs::copy(folder.path().join("in.csv"), folder.path().join("days/monday.csv")).unwrap();
    for (source, table) in [("days/monday.csv", "monday"), ("days/*.csv", "days")] {
        let query = format!("SELECT count(*) AS n FROM {table}");
        assert_eq!(
            ppq(&folder, &["sql", source, "--format", "csv", "-c", &query]).unwrap(),
            "n\n2\n"
        );
    }
}

#[test]
fn settings_go_to_the_files_and_not_to_a_store_beside_them() {
    let query = "SELECT count(*) AS n FROM \"in\" JOIN my_fleet USING (id, ts)";
    let arguments = ["sql", "My-Fleet.ppq", "in.csv", "--max-error=1", "--format=csv", "-c", query];
    assert_eq!(ppq(&fleet(), &arguments).unwrap(), "n\n2\n");
}

#[test]
fn an_error_stops_a_script_but_not_piped_statements_and_fails_both() {
    let folder = tempfile::tempdir().unwrap();
    let input = "\\format csv\nSELECT\n1 AS a; SELECT nothing;\nSELECT 2 AS b";
    for (arguments, wanted) in [(&["sql"][..], "a\n1\nb\n2\n"), (&["sql", "-f", "-"], "a\n1\n")] {
        let (succeeded, out, message) = run(&folder, arguments, input);
        assert_eq!((succeeded, &*out, message.lines().count()), (false, wanted, 1));
    }
}

#[cfg(unix)]
mod unix {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Child;
    use std::time::{Duration, Instant};

    use super::*;

    /// Starts a line of shell in which `$0` is ppq, and waits until it has a file in `scratch`.
    fn busy(folder: &tempfile::TempDir, scratch: &tempfile::TempDir, line: &str) -> Child {
        let mut child = Command::new("sh")
            .args(["-c", line, env!("CARGO_BIN_EXE_ppq")])
            .current_dir(folder)
            .env("TMPDIR", scratch.path())
            .stdin(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (start, entries) = (Instant::now(), || walkdir::WalkDir::new(scratch).into_iter());
        while !entries().flatten().any(|entry| entry.file_type().is_file()) {
            if start.elapsed() > Duration::from_secs(120) {
                child.kill().unwrap();
            }
            assert_eq!(child.try_wait().unwrap(), None, "{line}");
            std::thread::sleep(Duration::from_millis(10));
        }
        child
    }

    fn send(signal: &str, child: &Child) {
        let line = format!("kill -{signal} {}", child.id());
        assert!(Command::new("sh").args(["-c", &line]).status().unwrap().success());
    }

    #[test]
    fn a_signal_ends_a_command_quietly_and_leaves_no_temporary_file() {
        let (folder, scratch) = (fleet(), tempfile::tempdir().unwrap());
        let endless = "SELECT * FROM generate_series(1, 1000000000000000)";
        for arguments in [
            "sql in.csv",
            "import t.ppq -",
            "verify My-Fleet.ppq --against -",
            &format!("sql --memory-limit 32M -c '{endless} ORDER BY value % 7'"),
            &format!("export My-Fleet.ppq \"$TMPDIR/out.csv\" --query '{endless} WHERE value < 0'"),
        ] {
            let mut child = busy(&folder, &scratch, &format!("exec \"$0\" {arguments} >/dev/null"));
            let _open = child.stdin.take();
            send("TERM", &child);
            let done = child.wait_with_output().unwrap();
            assert_eq!(done.status.signal(), Some(15), "{arguments}");
            assert!(!String::from_utf8(done.stderr).unwrap().contains("error"), "{arguments}");
            assert_eq!(std::fs::read_dir(&scratch).unwrap().count(), 0, "{arguments}");
        }
    }

    #[test]
    fn a_signal_that_was_ignored_stays_so() {
        let (folder, scratch) = (fleet(), tempfile::tempdir().unwrap());
        let mut child = busy(&folder, &scratch, "trap '' HUP; exec \"$0\" import t.ppq -");
        send("HUP", &child);
        let rows = std::fs::read(folder.path().join("in.csv")).unwrap();
        child.stdin.take().unwrap().write_all(&rows).unwrap();
        assert!(child.wait_with_output().unwrap().status.success());
        assert_eq!(std::fs::read_dir(&scratch).unwrap().count(), 0);
    }

    #[test]
    fn a_pipe_with_a_name_becomes_a_table() {
        let folder = fleet();
        let rows = std::fs::read_to_string(folder.path().join("in.csv")).unwrap();
        let arguments = ["sql", "/dev/stdin", "--format=csv", "-c", "SELECT count(*) n FROM stdin"];
        assert_eq!(run(&folder, &arguments, &rows).1, "n\n2\n");
    }
}
