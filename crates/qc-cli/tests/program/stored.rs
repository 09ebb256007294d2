//! Folders that release 0.1.0 wrote, each with one case finished and one not. Never regenerate them.
//!
//! The expected values are those of that release's unbroken runs.

use std::{fs, path::Path};

use serde_json::Value;

use crate::{Desk, assert_near};

/// Lays out a stored folder and resumes it. The finished case's checkpoint must stay as it is.
fn resume(name: &str, [finished, unfinished]: [&str; 2]) -> (Desk, Value) {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-1").join(name);
    let checkpoint = |case: &str| format!("study-results/cases/{case}/checkpoint.qc");
    let desk = Desk::new();
    for file in fs::read_dir(&stored).unwrap().map(Result::unwrap).filter(|f| f.path().is_file()) {
        let place = match &*file.file_name().to_string_lossy() {
            "manifest.json" => "study-results/manifest.json".into(),
            "finished.qc" => checkpoint(finished),
            "unfinished.qc" => checkpoint(unfinished),
            input => input.into(),
        };
        desk.write(&place, fs::read(file.path()).unwrap());
    }
    let (results, said) = desk.json_and_notes("run study.toml");
    assert!(!said.contains("damaged") && !said.contains("not written"), "{said}");
    assert_eq!(results["format"], 1);
    assert!(
        fs::read(desk.path(&checkpoint(finished))).unwrap()
            == fs::read(stored.join("finished.qc")).unwrap()
    );
    for case in [finished, unfinished] {
        let state = desk.read(&format!("study-results/cases/{case}/state.xyz"));
        assert!(state.contains(
            "Properties=species:S:1:pos:R:3:site:I:3:displacement:R:3:forces:R:3:\
             site_energy:R:1:strain:R:9:region:I:1:clamped:I:1"
        ));
    }
    (desk, results["cases"].clone())
}

#[test]
fn a_coarse_mesh_away_from_the_origin_keeps_its_nodes() {
    let (desk, cases) = resume("coarse", ["0001-shapeev", "0002-bgfc"]);
    assert_eq!(cases[0]["critical_strain"], 0.0904950013947611);
    assert_eq!(cases[0]["energy"], 5867.6142757713915);
    assert_near(&cases[1]["critical_strain"], 0.08982066323113025, 1e-8);
    assert!(cases[1]["unknowns"] == 362 && cases[1]["cause"] == "fold");
    let state = desk.read("study-results/cases/0001-shapeev/state.xyz");
    assert!(state.starts_with("202\n") && state.lines().nth(2).unwrap().contains(" -9 -33 0 "));
}

/// At the last load the third shell is inside the cutoff. The release leaves it out, and LAMMPS
/// finds 0.47 eV/Å on the state, so another choice of neighbours would show in every number.
#[test]
fn a_metal_finishes_with_the_neighbours_that_it_began_with() {
    let (_, cases) = resume("metal", ["0001-qce", "0002-atomistic"]);
    for case in [&cases[0], &cases[1]] {
        assert!(
            case["neighbours"] == "undeformed" && case["missed_force"].as_f64() > Some(0.1),
            "{case}"
        );
    }
    assert_eq!(cases[0]["energy"], -817.8041925047478);
    assert_eq!(cases[0]["relaxation_energy"], -1.6518020381793406);
    assert!(cases[1]["unknowns"] == 264 && cases[1]["load"] == 0.06);
    assert_near(&cases[1]["energy"], -899.004840990427, 1e-9);
    assert_near(&cases[1]["relaxation_energy"], -1.630283900594364, 1e-9);
}
