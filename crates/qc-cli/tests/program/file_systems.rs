//! File systems that lack locks or cannot sync a folder, mimicked by a preloaded library.

use std::process::{Command, Output};

use crate::Desk;

const MIMIC: &str = r#"
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
static int answer(const char *name) { errno = atoi(getenv(name)); return errno ? -1 : 0; }
int flock(int file, int how) { return answer("FLOCK"); }
int fsync(int file) {
    struct stat about;
    return fstat(file, &about) == 0 && S_ISDIR(about.st_mode) ? answer("FOLDER_SYNC") : 0;
}
"#;

fn run(desk: &Desk, lock: i32, sync: i32) -> (Output, String) {
    let mut command = desk.command(&format!("run study.toml --out {lock}-{sync}"));
    command.env("LD_PRELOAD", "./mimic.so");
    command.env("FLOCK", lock.to_string()).env("FOLDER_SYNC", sync.to_string());
    let output = command.output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr).into();
    (output, said)
}

#[test]
fn a_study_runs_without_locks_and_without_syncing_folders() {
    let desk = Desk::new();
    desk.write("study.toml", desk.text("init chain"));
    desk.write("mimic.c", MIMIC);
    // Rust links with `cc` here, so it is installed.
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o", "mimic.so", "mimic.c"]).current_dir(desk.path(""));
    assert!(compiler.status().unwrap().success());

    let [eio, einval, enolck, enosys, eopnotsupp, enotsupp] = [5, 22, 37, 38, 95, 524];
    for code in [einval, enolck, enosys, eopnotsupp, enotsupp] {
        let (output, said) = run(&desk, code, code);
        assert!(output.status.success() && said.contains("cannot be locked"), "{said}");
        assert_eq!(crate::warnings_of_files(&said), 1, "{said}");
    }
    let (output, said) = run(&desk, 0, eio);
    assert!(!output.status.success() && said.contains("os error 5"), "{said}");
    // With the folder there already, it is the sync after a rename that fails.
    let (output, said) = run(&desk, 0, eio);
    assert!(!output.status.success() && said.contains("manifest.json"), "{said}");
}
