//! The `qc` program, run as a user runs it.

mod commands;
mod crystals;
mod defects;
mod exports;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod file_systems;
mod formats;
mod histories;
mod metals;
mod refusals;
mod report;
mod resuming;
mod stored;
mod study_files;

use std::{
    fs,
    path::PathBuf,
    process::{Command, Output},
};

use serde_json::Value;
use tempfile::TempDir;

/// A scratch folder to run in. Its name has a space, as people's do.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(TempDir::with_prefix("my studies ").unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// A file without the times that a report gives.
    fn timeless(&self, name: &str) -> String {
        self.read(name).split("<td>").filter(|cell| !cell.contains("\u{a0}s</td>")).collect()
    }

    /// Words are separated by spaces, and a `~` is a space within one.
    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_qc"));
        command
            .args(words.split(' ').map(|word| word.replace('~', " ")))
            .current_dir(self.0.path());
        command
    }

    fn run(&self, words: &str) -> Output {
        self.command(words).output().unwrap()
    }

    fn text(&self, words: &str) -> String {
        let output = self.run(words);
        assert!(output.status.success(), "qc {words}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{words} --json"))).unwrap()
    }

    /// With what was said on standard error.
    fn json_and_notes(&self, words: &str) -> (Value, String) {
        let output = self.run(&format!("{words} --json"));
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "qc {words}: {said}");
        (serde_json::from_slice(&output.stdout).unwrap(), said.into())
    }

    /// The table with which `--check` refuses a study.
    #[track_caller]
    fn check_fails(&self, study: &str) -> String {
        let output = self.run(&format!("run --check {study}"));
        assert_eq!(output.status.code(), Some(1));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    fn fails(&self, words: &str, message: &str) {
        let output = self.run(words);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            matches!(output.status.code(), Some(1 | 2)) && said.contains(message),
            "qc {words}: {said}"
        );
    }
}

#[track_caller]
fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() <= tolerance, "{found} for {expected}");
}

/// The warnings of a chain's study, other than that it breaks outside its atomistic region, as it does.
fn warnings_of_files(said: &str) -> usize {
    said.lines()
        .filter(|line| line.contains("warning") && !line.contains("the unstable mode is strongest"))
        .count()
}
