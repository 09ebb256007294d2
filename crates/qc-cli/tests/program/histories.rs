//! Load histories in study files.

use std::{process::Stdio, thread::sleep, time::Duration};

use crate::Desk;

const FILM: &str = r#"
format = 2
crystal.structure = "triangular"
potential = { kind = "morse", alpha = 5, taper = [1.3, 1.65] }
domain = { shape.box = { min = [0, -20], max = [56, 0] }, periods = [56, 0] }
clamp = [{ shape.box = { min = [0, -20], max = [56, -20] } }]
regions = { atomistic.ball = { centre = [28, 0], radius = 6 }, blend = 2, follow = 5 }
mesh = { radius = 4, free_rim = true }
loading = { kind = "indenter", tool = "cylinder", radius = 8, at = [28.2, 0], stiffness = 300, to = [2.6, 2], steps = 6 }
solve = { task = "history", methods = "bgfc", least_release = 0.5, tolerance = 1e-6, resolution = 1e-4 }
"#;

#[test]
fn a_history_records_its_events_and_survives_kills() {
    let desk = Desk::new();
    desk.write("film.toml", FILM);
    let found = &desk.json("run film.toml --out whole")["cases"][0];
    let event = &found["events"][0];
    assert!(
        ["force_drop", "released_energy"].iter().all(|key| event[key].as_f64() > Some(0.5)),
        "{found}"
    );
    assert!(
        event["dislocations"][0]["burgers"].is_array()
            && found["at_interface"] == serde_json::json!([]),
        "{found}"
    );
    let read = |folder: &str, name: &str| desk.read(&format!("{folder}/cases/0001-bgfc/{name}"));
    let (path, trajectory) = (read("whole", "path.csv"), read("whole", "trajectory.xyz"));
    assert!(path.lines().next().unwrap().split(',').any(|name| name == "force"));
    assert_eq!(trajectory.matches("centrosymmetry").count(), path.lines().count() - 1);

    for frame in [2, 6, event["frame"].as_u64().unwrap()] {
        let mut run = desk.command("run film.toml --out killed");
        let mut child = run.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let awaited = desk.path(&format!("killed/cases/0001-bgfc/frame-{frame:04}.vtu"));
        while !awaited.exists() && child.try_wait().unwrap().is_none() {
            sleep(Duration::from_millis(1));
        }
        sleep(Duration::from_millis(60));
        child.kill().unwrap();
        child.wait().unwrap();
    }
    desk.text("run film.toml --out killed");
    for name in ["path.csv", "events.csv", "trajectory.xyz", "state.xyz"] {
        assert!(read("whole", name) == read("killed", name), "{name} differs");
    }
}

#[test]
fn a_fixed_region_reports_what_reaches_its_interface() {
    let desk = Desk::new();
    desk.write(
        "fixed.toml",
        FILM.replace(", follow = 5", "")
            .replace("radius = 6", "radius = 3")
            .replace("[2.6, 2]", "1.5"),
    );
    let (found, said) = desk.json_and_notes("run fixed.toml");
    assert!(found["cases"][0]["at_interface"].as_array().unwrap().contains(&"contact".into()));
    assert!(said.contains("at the interface"), "{said}");
    for (mistake, message) in [("\"history\"", "\"relax\""), (", taper = [1.3, 1.65]", "")]
        .into_iter()
        .zip(["goes with the task `history`", "`shells` or `cutoff`"])
    {
        desk.write("bad.toml", FILM.replace(mistake.0, mistake.1));
        desk.fails("run bad.toml", message);
    }
}

#[test]
fn a_bar_keeps_its_stress_after_it_has_slipped() {
    let desk = Desk::new();
    let bar = r#"
format = 2
crystal = { structure = "triangular", cutoff = 1.65 }
potential = { kind = "morse", alpha = 5, taper = [1.3, 1.65] }
domain.shape.box = { min = [-3, 0], max = [33, 8] }
clamp = [{ shape.not.box = { min = [0, -1], max = [30, 9] } }]
defects = [{ kind = "hole", shape.ball = { centre = [15, 4], radius = 1.5 } }]
loading = { kind = "tension", to = 0.08, steps = 4 }
solve = { task = "history", methods = "atomistic" }
"#;
    desk.write("bar.toml", bar);
    let found = &desk.json("run bar.toml")["cases"][0];
    assert!(found["events"].as_array().unwrap().len() >= 2, "{found}");
    let [along, across] = [0, 1].map(|axis| found["stress"][axis][axis].as_f64().unwrap());
    let state = desk.read("bar-results/cases/0001-atomistic/state.xyz");
    let column =
        |atom: &str, k: usize| atom.split_whitespace().nth(k).unwrap().parse::<f64>().unwrap();
    let right = state.lines().skip(2).filter(|atom| column(atom, 1) > 20.0);
    let nominal = -right.map(|atom| column(atom, 10)).sum::<f64>() / (8.0 * 3f64.sqrt());
    // The hole, which is a few hundredths of the bar, is no part of the volume.
    assert!((1.0..1.04).contains(&(along / nominal)) && across.abs() < 0.1 * along, "{found}");
}
