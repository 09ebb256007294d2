//! Crystals with several atoms in a cell, and potentials with angles.

use crate::{Desk, assert_near};

/// Stillinger and Weber's silicon (Phys. Rev. B 31, 5262).
const SILICON: &str =
    "Si Si Si 2.1683 2.0951 1.80 21.0 1.20 -0.333333333333 7.049556277 0.6022245584 4 0 0\n";

fn with_silicon() -> Desk {
    let desk = Desk::new();
    desk.write("Si.sw", SILICON);
    desk
}

#[test]
fn silicon_has_the_constants_that_lammps_gives_it() {
    let desk = with_silicon();
    let found = desk.json("material Si.sw --structure diamond");
    assert_near(&found["lattice_constant"], 5.430950, 1e-5);
    assert_near(&found["c44"], 56.45, 0.05);
    assert_near(&found["without_inner_relaxation"]["c44"], 109.76, 0.05);
    desk.fails("material Si.sw --structure zincblende", "2 species");
    desk.fails("material Si.sw --structure diamond --element C", "Si");
}

#[test]
fn a_cell_from_a_file_relaxes_to_the_same_crystal() {
    let desk = with_silicon();
    desk.write(
        "cell.xyz",
        "2\nLattice=\"0 2.7 2.7 2.7 0 2.7 2.7 2.7 0\"\nSi 0 0 0\nSi 1.35 1.35 1.35\n",
    );
    let (given, named) = (
        desk.json("material Si.sw --cell cell.xyz"),
        desk.json("material Si.sw --structure diamond"),
    );
    assert_near(&given["energy_per_atom"], named["energy_per_atom"].as_f64().unwrap(), 1e-10);
}

#[test]
fn the_two_cuts_of_silicon_have_different_cores() {
    let desk = with_silicon();
    let screw = "dislocation Si.sw --structure diamond --burgers 1/2[1-10] --line [1-10] --plane (111) --accuracy 0.5";
    let shuffle = desk.json(&format!("{screw} --cut shuffle"));
    let [wide, narrow] = [0, 1].map(|gap| shuffle["gaps"][gap].as_f64().unwrap());
    assert!((wide / narrow - 3.0).abs() < 1e-6, "{shuffle}");
    desk.fails(&format!("{screw} --cut 3"), "no such cut");
}

#[test]
fn a_study_exports_every_atom_with_its_element() {
    let desk = Desk::new();
    let heavy = |names| SILICON.replace("Si Si Si", names);
    let triples =
        ["Si Si Si", "Si Si C", "Si C Si", "Si C C", "C Si Si", "C Si C", "C C Si", "C C C"];
    desk.write("twins.sw", triples.map(heavy).concat());
    let study =
        desk.text("init solute").replace("SiC.tersoff", "twins.sw").replace(", \"bqcf\"", "");
    desk.write("solute.toml", &study);
    desk.write("plain.toml", study.replace("element = \"C\"", "element = \"Si\""));
    let energy =
        |name| desk.json(&format!("run {name}.toml"))["cases"][0]["relaxation_energy"].clone();
    // This carbon is silicon by another name.
    assert_near(&energy("solute"), energy("plain").as_f64().unwrap(), 1e-8);
    let state = desk.read("solute-results/cases/0001-bgfc/state.xyz");
    assert_eq!(state.lines().filter(|line| line.starts_with("C ")).count(), 1);
    assert!(desk.read("solute-results/report.html").contains("twins.sw"));
}

#[test]
fn a_missing_kim_library_comes_with_a_way_to_install_it() {
    let desk = Desk::new();
    let mut command = desk.command("material kim:Any --structure fcc");
    let output = command.env("KIM_API_LIBRARY", desk.path("absent.so")).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && said.contains("libkim-api"), "{said}");
}
