//! The files of a finished case: other programs can hold them, and none costs a result.

use std::fs;

use quasicontinuum::prelude::*;

use crate::Desk;

const PERIODIC: &str = r#"
format = 2
crystal = { structure = "fcc", shells = 2, line = [0, 0, 1], x_axis = [1, 0, 0] }
potential = { kind = "morse", alpha = 4.4 }
domain = { shape.box = { min = [0, 0], max = [4.99, 4.99] }, periods = [5, 5] }
clamp.shape.sites = [[0, 0]]
loading = { kind = "homogeneous", direction = [[0]] }
solve = { task = "relax", methods = "atomistic" }
"#;

#[test]
fn an_export_that_cannot_be_written_is_a_warning_and_is_made_up_later() {
    let desk = Desk::new();
    desk.write("study.toml", PERIODIC);
    let expected = desk.json("run study.toml --out whole");
    let of_case = ["state.svg", "state.xyz", "state.vtu", "state.lammps", "path.csv"];
    let mut files = of_case.map(|name| format!("cases/0001-atomistic/{name}")).to_vec();
    files.extend(["results.svg".into(), "report.html".into()]);
    for (n, blocked) in files.iter().enumerate() {
        // No file can take the place of a folder.
        desk.write(&format!("{n}/manifest.json"), desk.read("whole/manifest.json"));
        fs::create_dir_all(desk.path(&format!("{n}/{blocked}"))).unwrap();
        let (results, said) = desk.json_and_notes(&format!("run study.toml --out {n}"));
        assert_eq!(results, expected);
        let name = blocked.rsplit('/').next().unwrap();
        assert!(said.contains(&format!("{name} is not written: ")), "{said}");
        assert!(said.contains("os error") && said.matches("warning").count() == 1, "{said}");
        assert!(files.iter().all(|f| f == blocked || desk.path(&format!("{n}/{f}")).is_file()));
        assert_eq!(desk.json(&format!("merge study.toml {n} --out merged-{n}")), expected);

        fs::remove_dir(desk.path(&format!("{n}/{blocked}"))).unwrap();
        assert!(!desk.json_and_notes(&format!("run study.toml --out {n}")).1.contains("warning"));
        assert!(
            desk.timeless(&format!("{n}/{blocked}")) == desk.timeless(&format!("whole/{blocked}"))
        );
    }

    // Nor does a result depend on building its body again, or on an export's failure of old.
    fs::remove_file(desk.path("whole/cases/0001-atomistic/state.xyz")).unwrap();
    desk.write("whole/cases/0001-atomistic/failure.txt", "state.lammps: refused");
    assert_eq!(desk.json("merge study.toml --out whole"), expected);
    desk.write("study.toml", PERIODIC.replace("task =", "memory_limit_gib = 1e-9, task ="));
    let (results, said) = desk.json_and_notes("run study.toml --out whole");
    assert!(results == expected && said.contains("state.xyz is not written"), "{said}");
}

#[test]
fn a_table_is_printed_even_if_its_files_cannot_be_written() {
    let desk = Desk::new();
    desk.write("study.toml", PERIODIC);
    desk.text("run study.toml --shard 1/1");
    for (words, file, row) in [
        ("run study.toml", "study-results/results.csv", "done"),
        ("converge vacancy --method qce", "qc-results/converge-vacancy.svg", "qce"),
    ] {
        fs::create_dir_all(desk.path(file)).unwrap();
        let output = desk.run(words);
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stdout).contains(row), "{words}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(file.split('/').nth(1).unwrap()));
    }
}

/// The data file's box is within LAMMPS's limits, and is the body's own cell once turned back.
fn assert_suits_lammps<const D: usize>(crystal: &Crystal<D>, periods: &[Site<D>]) {
    // A skew cell starts at a corner that may miss a large hexagon altogether.
    let mesh = |layers| {
        let domain = Domain::new(Shape::layers(Site::ORIGIN, layers))?;
        Mesh::full(crystal, &domain.periodic(crystal.lattice(), periods)?)
    };
    let mesh = (0..=3).rev().find_map(|layers| mesh(layers).ok()).unwrap();
    let mut bytes = Vec::new();
    let snapshot = Snapshot::new(&mesh, &vec![0.0; mesh.unknowns()]).unwrap();
    snapshot.write_lammps_data(&mut bytes).unwrap();
    let text = String::from_utf8(bytes).unwrap();
    let numbers = |line: &str| line.split(' ').flat_map(str::parse).collect::<Vec<f64>>();
    let entry = |key: &str| text.lines().find(|line| line.contains(key)).map(numbers);

    let axes = entry("# axes").map_or(Matrix::identity(), |rows| Matrix::from_row_slice(&rows));
    assert!((axes * axes.transpose() - Matrix::identity()).norm() < 1e-12);
    assert!(axes.determinant() > 0.0);
    let limits = ["xlo", "ylo", "zlo"].map(|key| entry(key).unwrap());
    let [x, y, z] = [0, 1, 2].map(|k| limits[k][1] - limits[k][0]);
    let tilt = entry("xy xz yz").unwrap_or(vec![0.0; 3]);
    assert!([tilt[0] / x, tilt[1] / x, tilt[2] / y].iter().all(|t| t.abs() <= 0.5), "{periods:?}");
    let to_cell =
        Matrix::new(x, tilt[0], tilt[1], 0.0, y, tilt[2], 0.0, 0.0, z).try_inverse().unwrap();
    let is_periodic: Vec<bool> = text[9..14].split(' ').map(|flag| flag == "p").collect();

    let column = crystal.column_period().map(|period| period * Vector::z());
    let given =
        column.into_iter().chain(periods.iter().map(|&period| crystal.atom_position(period)));
    let mut given = given.map(|period| to_cell * axes * period);
    let whole = Matrix::from_columns(
        &[0, 1, 2]
            .map(|k| if is_periodic[k] { given.next().unwrap() } else { Vector::ith(k, 1.0) }),
    );
    assert!(given.next().is_none() && (whole - whole.map(f64::round)).norm() < 1e-9, "{periods:?}");
    assert!((whole.determinant().abs() - 1.0).abs() < 1e-9, "{periods:?}");

    let atoms = text.split("# atomic\n\n").nth(1).unwrap().lines();
    for (line, &site) in atoms.zip(mesh.sites()) {
        let written = Vector::from_column_slice(&numbers(line)[2..]);
        assert!((written - axes * crystal.atom_position(site)).norm() < 1e-12);
        let within = to_cell * (written - Vector::from_fn(|k, _| limits[k][0]));
        assert!((0..3).all(|k| is_periodic[k] || (0.0..1.0).contains(&within[k])), "{periods:?}");
    }
}

#[test]
fn lammps_can_hold_any_periodic_cell() -> Result<(), Error> {
    let fcc = Crystal::new(Lattice::fcc(3.615)?, Reach::Shells(1))?;
    let skew = [Site([3, 1, 0]), Site([-7, 2, 1]), Site([9, 5, 4])];
    for count in 0..=3 {
        assert_suits_lammps(&fcc, &skew[..count]);
        assert_suits_lammps(&fcc, &fcc.lattice().cell().map(|edge| edge * 2)[3 - count..]);
    }
    let mut planes = vec![Crystal::new(Lattice::triangular(1.1)?, Reach::Shells(1))?];
    for (line, x_axis) in [([0, 0, 1], [1, 0, 0]), ([1, -1, 0], [1, 1, 0]), ([1, 1, 1], [1, 1, -2])]
    {
        planes.push(fcc.project(Orientation { line, x_axis })?);
    }
    for plane in &planes {
        let [a, b] = plane.lattice().cell();
        for n in 2..8 {
            for periods in [
                &[a * n][..],
                &[b * n],
                &[a * n, b * 5],
                &[a * n, Site([0, n])],
                &[a * 2, a * n - b * 3],
                &[a + b * n],
            ] {
                assert_suits_lammps(plane, periods);
            }
        }
    }
    Ok(())
}

#[test]
fn only_chemical_symbols_are_written_as_species() -> Result<(), Box<dyn std::error::Error>> {
    let crystal = Crystal::new(Lattice::chain(1.0)?, Reach::Shells(1))?;
    let mesh = Mesh::full(&crystal, &Domain::new(Shape::layers(Site::ORIGIN, 1))?)?;
    for (name, species) in [("Cu", "Cu"), ("CU", "CU"), ("X", "X"), ("Aa", "X"), ("Fe_2", "X")] {
        let mut bytes = Vec::new();
        Snapshot::new(&mesh, &[0.0; 3])?.element(name, 1.0).write_xyz(&mut bytes)?;
        let frame = XyzFrame::parse(&bytes)?;
        assert_eq!(frame.species(), [species; 3]);
        assert_eq!(frame.comment().contains(&format!("element=\"{name}\"")), name != species);
    }
    Ok(())
}
