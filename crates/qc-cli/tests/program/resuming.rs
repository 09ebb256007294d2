//! Nothing is lost, and nothing is overwritten.

use std::{
    fs::{self, File},
    path::Path,
    process::Stdio,
    thread::sleep,
    time::Duration,
};

use crate::{Desk, assert_near};

fn strip(desk: &Desk) {
    let text = desk.text("init tension");
    desk.write(
        "study.toml",
        format!("{}methods = [\"atomistic\", \"qcf\"]", text.split("methods = ").next().unwrap()),
    );
}

fn assert_same_results(desk: &Desk, one: &str, other: &str) {
    for file in
        ["results.csv", "report.html", "cases/0001-atomistic/state.xyz", "cases/0002-qcf/path.csv"]
    {
        assert!(
            desk.timeless(&format!("{one}/{file}")) == desk.timeless(&format!("{other}/{file}")),
            "{file} differs"
        );
    }
}

#[test]
fn a_run_that_is_killed_again_and_again_gives_the_same_bits() {
    let desk = Desk::new();
    strip(&desk);
    desk.text("run study.toml --out unbroken");
    let progress = || {
        ["0001-atomistic", "0002-qcf"]
            .map(|case| fs::read(desk.path(&format!("killed/cases/{case}/checkpoint.qc"))).ok())
    };
    let mut kills = 0;
    loop {
        let before = progress();
        let mut child = desk
            .command("run study.toml --out killed --threads 1")
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while progress() == before && child.try_wait().unwrap().is_none() {
            sleep(Duration::from_millis(1));
        }
        // A varying delay lands the kills in solves and in writes alike.
        sleep(Duration::from_millis(kills * 7 % 40));
        child.kill().unwrap();
        match child.wait().unwrap().code() {
            Some(0) => break,
            _ => kills += 1,
        }
        assert!(kills < 200);
    }
    assert!(kills >= 3, "only {kills} kills");
    assert_same_results(&desk, "unbroken", "killed");
}

#[cfg(unix)]
#[test]
fn a_run_that_cannot_write_resumes_once_it_can() {
    let desk = Desk::new();
    strip(&desk);
    desk.text("run study.toml --out unbroken");
    // A limit on file size fails writes as a full disk does: first checkpoints, then exports. The
    // second limit lies between a checkpoint that holds a branch and the exported state.
    for (blocks, code, message) in [(8, 1, "checkpoint.qc"), (1000, 0, "state.xyz is not written")]
    {
        let script =
            format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" run study.toml --out full");
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_qc")])
            .current_dir(desk.path(""))
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(code));
        assert!(String::from_utf8_lossy(&output.stderr).contains(message));
        assert!(!desk.path("full/cases/0002-qcf/state.xyz").exists());
    }
    desk.text("run study.toml --out full");
    assert_same_results(&desk, "unbroken", "full");
}

#[test]
fn changes_damage_and_company_are_noticed() {
    let desk = Desk::new();
    let study = desk.text("init chain");
    desk.write("study.toml", &study);
    let expected = desk.json("run study.toml");
    desk.write("study.toml", format!("# A comment changes nothing.\n{study}"));
    assert_eq!(desk.json("run study.toml"), expected);

    desk.write("study.toml", study.replace("to = 0.2 ", "to = 0.3 "));
    desk.fails("run study.toml", "a different study");
    desk.write("study.toml", &study);
    desk.write("mine/notes.txt", "precious");
    desk.fails("run study.toml --out mine", "is not empty");

    let lock = File::open(desk.path("study-results/lock")).unwrap();
    lock.lock().unwrap();
    desk.fails("run study.toml", "another run is using");
    desk.fails("run study.toml --shard 1/2", "another run is using");
    lock.unlock().unwrap();

    let checkpoint = "study-results/cases/0002-qnl/checkpoint.qc";
    let mut bytes = fs::read(desk.path(checkpoint)).unwrap();
    bytes[300] ^= 1;
    desk.write(checkpoint, &bytes);
    let output = desk.run("run study.toml --json");
    assert!(String::from_utf8_lossy(&output.stderr).contains("damaged"));
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap(), expected);
    assert_eq!(
        fs::read(desk.path("study-results/cases/0002-qnl/checkpoint.damaged-1")).unwrap(),
        bytes
    );
}

#[test]
fn one_failure_does_not_stop_the_other_cases() {
    let desk = Desk::new();
    desk.write("study.toml", desk.text("init chain").replace("\"qnl\"", "\"grac\""));
    desk.fails("run study.toml", "only in two dimensions");
    let results = desk.read("study-results/results.csv");
    let statuses: Vec<_> =
        results.lines().skip(1).map(|line| line.split(',').nth(2).unwrap()).collect();
    assert_eq!(statuses, ["done", "failed", "done", "done"]);
}

#[test]
fn shards_merge_into_the_whole() {
    let desk = Desk::new();
    desk.write(
        "study.toml",
        desk.text("init chain") + "[sweep]\ncrystal.lattice_constant = [1, 1.01]",
    );
    let expected = desk.json("run study.toml --out whole");
    let together = ["1/3", "2/3"].map(|shard| {
        desk.command(&format!("run study.toml --shard {shard}"))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
    });
    assert!(together.into_iter().all(|child| child.unwrap().wait().unwrap().success()));
    desk.fails("merge study.toml", "2 of the cases");
    desk.text("run study.toml --shard 3/3 --out elsewhere");
    assert_eq!(desk.json("merge study.toml elsewhere"), expected);
    assert_eq!(
        desk.read("study-results/cases/0003-qcf/state.xyz"),
        desk.read("whole/cases/0003-qcf/state.xyz")
    );
    desk.fails("run study.toml --shard 0/3", "from 1 to N");
}

/// These files were written in format 1, one case finished and one not. Never regenerate them.
#[test]
fn files_of_format_1_still_open() {
    let (desk, stored) =
        (Desk::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-1"));
    for (from, to) in [
        ("study.toml", "study.toml"),
        ("manifest.json", "study-results/manifest.json"),
        ("finished.qc", "study-results/cases/0001-qnl/checkpoint.qc"),
        ("unfinished.qc", "study-results/cases/0002-qcf/checkpoint.qc"),
    ] {
        desk.write(to, fs::read(stored.join(from)).unwrap());
    }
    let output = desk.run("run study.toml --json");
    assert_eq!(crate::warnings_of_files(&String::from_utf8_lossy(&output.stderr)), 0);
    let results: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_near(&results["cases"][0]["critical_strain"], 0.105867235, 1e-8);
    // All of QCF's continuum bonds fail at once, so rounding decides its last digits.
    assert_near(&results["cases"][1]["critical_strain"], 0.105867235, 3e-7);
}
