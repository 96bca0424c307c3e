//! The cluster's commands, in a build without the feature.

use std::process::Command;

#[test]
fn a_build_without_clusters_says_how_to_get_them() {
    let commands: [&[&str]; 3] =
        [&["scheduler"], &["executor"], &["sql", "--cluster", "", "-c", "SELECT 1"]];
    for command in commands {
        let done = Command::new(env!("CARGO_BIN_EXE_ppq")).args(command).output().unwrap();
        assert!(!done.status.success());
        assert!(String::from_utf8(done.stderr).unwrap().contains("--features cluster"));
    }
}
