//! Keeps `docs/functions.md` true: it is each function's own documentation, with what its example
//! gives on the bundled sample. `PPQ_WRITE_DOCS=1 cargo test --lib reference` rewrites it.

use datafusion::arrow::util::pretty::pretty_format_batches;
use futures::TryStreamExt;

use super::function_docs;
use crate::{ReadOptions, Session, Store, StoreOptions};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const ROWS_SHOWN: usize = 3;
const HEAD: &str = "# Functions

This page is generated from the functions' own documentation, which `\\h name` shows in the REPL.
Each example is run on the bundled sample, and its first rows are shown:

```sh
ppq sql examples/data/harbour.csv.gz
```

[SQL](sql.md) has the rules that they all follow. DataFusion's own functions and geodatafusion's
`ST_` functions are there too.
";

#[tokio::test(flavor = "multi_thread")]
async fn the_reference_is_current_and_its_examples_give_rows() {
    let folder = tempfile::tempdir().unwrap();
    let store =
        Store::open_or_create(folder.path().join("harbour.ppq"), &StoreOptions::default()).unwrap();
    store
        .import(&[format!("{ROOT}/examples/data/harbour.csv.gz")], &ReadOptions::default())
        .unwrap();
    let session = Session::new().unwrap();
    session.add("harbour", &store).unwrap();
    let mut page = String::from(HEAD);
    for doc in function_docs() {
        let rows =
            session.sql(doc.example).await.unwrap_or_else(|error| panic!("{}: {error}", doc.name));
        let batches: Vec<_> = rows.try_collect().await.unwrap();
        let first = batches
            .iter()
            .find(|batch| batch.num_rows() > 0)
            .unwrap_or_else(|| panic!("{} gives no rows", doc.name));
        let shown =
            pretty_format_batches(&[first.slice(0, first.num_rows().min(ROWS_SHOWN))]).unwrap();
        page += &format!(
            "\n## {}\n\n`{}`\n\n{}\n\n```sql\n{};\n```\n\n```text\n{shown}\n```\n",
            doc.name, doc.syntax, doc.description, doc.example
        );
    }
    let path = format!("{ROOT}/docs/functions.md");
    if std::env::var_os("PPQ_WRITE_DOCS").is_some() {
        std::fs::write(&path, &page).unwrap();
    }
    // What the examples give may differ in its last digits from one platform to another.
    let prose = |page: &str| {
        page.lines()
            .filter(|line| !line.starts_with(['+', '|']))
            .map(String::from)
            .collect::<Vec<_>>()
    };
    let is_current = prose(&std::fs::read_to_string(path).unwrap()) == prose(&page);
    assert!(is_current, "docs/functions.md is stale; PPQ_WRITE_DOCS=1 rewrites it");
}
