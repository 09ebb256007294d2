//! The commands for defects in an infinite crystal, and their study files.

use serde_json::Value;

use crate::{Desk, assert_near};

const METAL: &str = "metal.eam.alloy --structure fcc --accuracy 0.5";

fn with_metal() -> Desk {
    let desk = Desk::new();
    desk.write("metal.eam.alloy", include_str!("../format-1/metal/formula.eam.alloy"));
    desk
}

#[track_caller]
fn estimate(found: &Value, key: &str) -> f64 {
    let [value, error] = [key, &format!("{key}_error")].map(|key| found[key].as_f64().unwrap());
    assert!(error < 0.1 * value, "{key}: {value} ± {error}");
    value
}

#[test]
fn a_dislocation_takes_either_notation() {
    let desk = with_metal();
    let plain =
        desk.json(&format!("dislocation {METAL} --burgers 0.5,0.5,0 --line 1,-1,0 --plane 0,0,1"));
    let miller = desk.json(&format!(
        "dislocation {METAL} --burgers 1/2[110] --line [1-10] --plane (001) --out core"
    ));
    assert_eq!(plain, miller);
    assert!(estimate(&plain, "energy_prefactor") > 0.0 && plain["peierls_stress"].is_null());
    assert_near(
        &plain["core_radius"],
        plain["lattice_constant"].as_f64().unwrap() / 2f64.sqrt(),
        1e-9,
    );
    assert!(desk.read("core/differential-displacement.svg").contains("<svg"));
    desk.fails(
        &format!("dislocation {METAL} --burgers 1/2[111] --line [1-10] --plane (11-2)"),
        "no lattice vector",
    );
    desk.fails(&format!("crack {METAL} --plane (010) --front [011]"), "does not lie in the plane");
}

#[test]
fn a_crack_is_trapped_around_griffiths_load() {
    let desk = with_metal();
    let found = desk.json(&format!("crack {METAL} --plane 0,1,0 --front 0,0,1 --out tip"));
    assert!(["k_lower", "griffith", "k_upper"].map(|key| estimate(&found, key)).is_sorted());
    assert_eq!(found["tip"], "cleavage");
    assert!(desk.read("tip/snaking.csv").lines().count() > 20);
}

#[test]
fn a_vacancys_path_crosses_its_barrier() {
    let found = with_metal().json(&format!("vacancy {METAL}"));
    let heights =
        found["profile"].as_array().unwrap().iter().map(|image| image[1].as_f64().unwrap());
    let barrier = estimate(&found, "migration_barrier");
    assert!((heights.fold(0.0, f64::max) / barrier - 1.0).abs() < 0.1);
    assert!(barrier < estimate(&found, "formation_energy"));
}

#[test]
fn templates_load_by_force_and_by_intensity() {
    let desk = with_metal();
    desk.write("pull.toml", desk.text("init pull"));
    let traction = desk.json("run pull.toml")["cases"][0]["stress"][0][0].as_f64().unwrap();
    // A force of 5 on nine rows, which are √3/2 apart.
    assert!((traction * 9.0 * 0.75f64.sqrt() / 5.0 - 1.0).abs() < 0.15, "{traction}");

    let crack = desk.text("init crack-tip").replace("Fe_mm.eam.fs", "metal.eam.alloy");
    desk.write("crack.toml", crack.replace("bcc", "fcc"));
    assert_near(&desk.json("run crack.toml")["cases"][0]["critical_strain"], 1.0, 0.05);
}
