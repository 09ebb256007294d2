//! A potential file gets its own answer, and says when it does not.

use std::{fs, path::Path};

use crate::{Desk, assert_near};

/// A squeezed hole, into whose cutoff the third shell comes.
fn squeezed_hole() -> (Desk, String) {
    let (desk, stored) =
        (Desk::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-1/metal"));
    desk.write("formula.eam.alloy", fs::read(stored.join("formula.eam.alloy")).unwrap());
    (desk, fs::read_to_string(stored.join("study.toml")).unwrap())
}

#[test]
fn neighbours_move_unless_the_study_says_otherwise() {
    let (desk, study) = squeezed_hole();
    let run = |name: &str, crystal: &str| {
        desk.write(
            &format!("{name}.toml"),
            study.replace("[crystal]", &format!("[crystal]\n{crystal}")),
        );
        let (results, said) = desk.json_and_notes(&format!("run {name}.toml"));
        (results["cases"][1].clone(), said.contains("0002-atomistic: fixed bonds miss a force"))
    };
    let (usual, warned) = run("usual", "");
    assert!(usual["neighbours"] == "deformed" && usual["missed_force"].is_null() && !warned);
    let (chosen, _) = run("chosen", "shells = 1\nneighbours = 'deformed'");
    assert_near(&chosen["energy"], usual["energy"].as_f64().unwrap(), 1e-8);

    // LAMMPS finds 0.47 eV/Å on the state with fixed bonds.
    let (fixed, warned) = run("fixed", "neighbours = 'undeformed'");
    assert!(fixed["neighbours"] == "undeformed" && warned);
    assert_near(&fixed["missed_force"], 0.47, 0.005);
    assert!(desk.read("fixed-results/report.html").contains("missed_force"));
    let (shells, warned) = run("shells", "shells = 2");
    assert!(shells["neighbours"] == "undeformed" && warned);
    assert_near(&shells["energy"], -899.004840990427, 1e-8);
}

#[test]
fn plane_strain_has_the_energy_of_the_crystal_in_space() {
    let (desk, study) = squeezed_hole();
    let bulk = desk.json("material formula.eam.alloy --structure fcc")["energy_per_atom"]
        .as_f64()
        .unwrap();
    for choice in ["deformed", "undeformed"] {
        let periodic = format!(
            "{}neighbours = '{choice}'\n[domain]\nshape.box = {{ min = [0, 0], max = [3, 2] }}\nperiods = [3, 2]\n\
             [[clamp]]\nshape.sites = [[0, 0]]\n[loading]\nkind = 'shear'\n[solve]\ntask = 'relax'\n\
             methods = ['atomistic', 'cauchy-born']",
            study.split("[domain]").next().unwrap()
        );
        desk.write("cell.toml", periodic);
        for case in desk.json(&format!("run cell.toml --out {choice}"))["cases"].as_array().unwrap()
        {
            assert_near(&case["energy"], 12.0 * bulk, 1e-10);
        }
    }
}

#[test]
fn the_commands_choose_and_warn_too() {
    let (desk, _) = squeezed_hole();
    let relax = "relax tension --potential formula.eam.alloy --strain=-0.04";
    assert!(desk.json(relax)["neighbours"] == "deformed");
    let (fixed, said) = desk.json_and_notes(&format!("{relax} --neighbours undeformed"));
    assert!(
        fixed["missed_force"].as_f64() > Some(1e-3) && said.contains("fixed bonds miss"),
        "{fixed}"
    );

    desk.write(
        "chain.toml",
        desk.text("init chain").replace("[crystal]", "[crystal]\nneighbours = 'deformed'"),
    );
    desk.fails("run chain.toml", "need a potential with a cutoff");
}

#[test]
fn a_file_that_names_another_structure_is_noted() {
    let (desk, study) = squeezed_hole();
    desk.write("formula.eam.alloy", desk.read("formula.eam.alloy").replace(" fcc", " bcc"));
    desk.write("study.toml", study);
    for command in ["material formula.eam.alloy --structure fcc", "run --check study.toml"] {
        assert!(desk.json_and_notes(command).1.contains("names the structure bcc"));
    }
}

#[test]
fn steps_and_the_last_load_only_say_what_is_recorded() {
    let desk = Desk::new();
    let search = |name: &str, range: &str| {
        let study = format!(
            "format = 2\ncrystal = {{ structure = 'triangular', shells = 2 }}\npotential = {{ kind = 'morse', alpha = 5 }}\n\
             domain.shape.ball.radius = 9\nclamp = [{{ shape.not.ball.radius = 7 }}]\n\
             defects = [{{ kind = 'hole', shape.ball.radius = 1.5 }}]\nloading = {{ kind = 'shear', {range} }}\n\
             solve = {{ task = 'critical', methods = ['atomistic'] }}"
        );
        desk.write(&format!("{name}.toml"), study);
        let case = desk.json(&format!("run {name}.toml"))["cases"][0].clone();
        let rows =
            desk.read(&format!("{name}-results/cases/0001-atomistic/path.csv")).lines().count() - 1;
        (case["critical_strain"].as_f64().unwrap(), case["evidence"].clone(), rows)
    };
    let (strain, evidence, rows) = search("fine", "to = 0.5, steps = 100");
    assert!(evidence.is_string());
    assert_eq!(rows, (strain / 0.005) as usize + 2);
    assert_eq!(search("one", &format!("to = {}, steps = 1", strain + 1e-6)), (strain, evidence, 2));
}
