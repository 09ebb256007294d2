//! Extended XYZ, written and read.

use proptest::prelude::*;
use quasicontinuum::prelude::*;

use crate::{
    bad_input::assert_fails,
    eam_files::{mutate, mutations},
    support::*,
};

fn sample() -> (Mesh<2>, Vec<f64>, String) {
    let mesh = layers(&lomer(4.4).crystal.with_anti_plane(), 2);
    let (u, mut bytes) = (ripple(&mesh, 0.8), Vec::new());
    let snapshot =
        Snapshot::new(&mesh, &u).unwrap().element("Cu", 63.55).title("say \"Lattice=1\"\nplease");
    snapshot.scalars("my value", &[0.25; 19]).unwrap().write_xyz(&mut bytes).unwrap();
    (mesh, u, String::from_utf8(bytes).unwrap())
}

#[test]
fn a_written_file_reads_back_in_any_order_and_encoding() -> Outcome {
    let (mesh, u, text) = sample();
    let lines: Vec<&str> = text.lines().collect();
    let reversed: Vec<&str> = lines[..2].iter().chain(lines[2..].iter().rev()).copied().collect();
    let variants = [
        text.clone().into_bytes(),
        reversed.join("\r\n").into_bytes(),
        format!("1\nan earlier frame\nH 0 0 0\n\n{text}\n\n").into_bytes(),
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.replace("Lattice=", "lattice = ").replace("Properties", "PROPERTIES").into_bytes(),
    ];
    for bytes in variants {
        let frame = XyzFrame::parse(&bytes)?;
        assert!(max_abs(&minus(&frame.displacement(&mesh)?, &u)) < 1e-14);
        assert_eq!(
            (frame.property("my_value"), &*frame.species()[0]),
            (Some(&[0.25; 19][..]), "Cu")
        );
        assert_eq!(frame.cell().unwrap()[2].z, mesh.crystal().column_period().unwrap());
    }
    Ok(())
}

#[test]
fn a_comment_may_be_free_text_and_a_lattice_may_stand_alone() -> Outcome {
    let parse = |comment: &str| {
        XyzFrame::parse(format!("2\n{comment}\nCu 0 0 0\nCu 1.5 1D0 -2 7\n").as_bytes())
    };
    for comment in [
        "",
        "it's 5\" wide = big",
        "lattice = fcc, properties = many",
        "E=-3.5 \"unclosed",
        "=== [ ===",
    ] {
        let frame = parse(comment)?;
        assert_eq!(
            (frame.comment(), frame.cell(), frame.positions()[1]),
            (comment, None, Vector::new(1.5, 1.0, -2.0))
        );
    }
    for comment in
        ["Lattice=\"1 0 0 4 2 0 0 0 3\"", "Bob's cell Lattice=[[1,0,0], [4,2,0], [0,0,3]] relaxed"]
    {
        assert_eq!(parse(comment)?.cell().unwrap()[1], Vector::new(4.0, 2.0, 0.0));
    }
    assert_fails!(parse("Lattice=\"1 0 0 0 1 0 0 0\""), FileError { line: Some(2), .. });
    assert_fails!(
        parse("Lattice=\"1,5 0 0 0 1 0 0 0 1\""),
        FileError { fault: FileFault::BadNumber { .. }, .. }
    );
    Ok(())
}

#[test]
fn a_malformed_comment_never_moves_the_positions() -> Outcome {
    let layout = "species:S:1:id:I:1:pos:R:3";
    let parse = |comment: &str| {
        XyzFrame::parse(format!("1\n{}\nCu 7 1 2 3\n", comment.replace('@', layout)).as_bytes())
    };
    for comment in [
        "Properties=@ note=\"unclosed",
        "5\" wide Properties=@",
        "note=\"not Properties=species:S:1:pos:R:3\" Properties=@",
        "Properties=@ Properties=@",
    ] {
        assert_eq!(parse(comment)?.positions(), [Vector::new(1.0, 2.0, 3.0)], "{comment}");
    }
    for comment in [
        "note=\"unclosed Properties=@",
        "note='unclosed Properties=@ pbc='F F F'",
        "note=\"C:\\\" Properties=@",
        "note=[1, 2 Properties=@",
        "note= Properties=@",
        "note=1,Properties=@",
        "Properties @",
        "Properties:@",
        "Propertis=@",
        "Properties=species;S;1;id;I;1;pos;R;3",
        "Properties=species:S:1:pos:R:3 Properties=@",
        "a=\"x b=\"Properties=species:S:1:pos:R:3 c=' Properties=@",
    ] {
        assert_fails!(
            parse(comment),
            FileError { fault: FileFault::UnclearColumns, line: Some(2), .. }
        );
    }
    let harmless = parse("note=\"unclosed Properties=species:S:1:pos:R:3:q:R:1")?;
    assert_eq!(harmless.positions(), [Vector::new(7.0, 1.0, 2.0)]);
    Ok(())
}

/// The rows of a plain file, in the order of the nodes, wrapped into the periodic cell.
fn plain_rows<const D: usize>(mesh: &Mesh<D>, u: &[f64]) -> Vec<String> {
    let crystal = mesh.crystal();
    let periods = mesh.domain().periods().iter().map(|&period| crystal.atom_position(period));
    let periods: Vec<Vector> =
        periods.chain(crystal.column_period().map(|period| period * Vector::z())).collect();
    let row = |(&site, u): (&Site<D>, Vector)| {
        let wrap = |y: Vector, p: &Vector| y - p * (y.dot(p) / p.norm_squared()).floor();
        let y = periods.iter().fold(crystal.atom_position(site) + u, wrap);
        format!("Cu {} {} {}", y.x, y.y, y.z)
    };
    mesh.sites().iter().zip(mesh.vectors(u).unwrap()).map(row).collect()
}

fn read_rows<const D: usize>(mesh: &Mesh<D>, rows: &[String]) -> Result<Vec<f64>, FileError> {
    XyzFrame::parse(format!("{}\n\n{}", rows.len(), rows.join("\n")).as_bytes())?.displacement(mesh)
}

/// The rows with two swapped, reversed, rotated, with their halves exchanged, and scattered.
fn other_orders(rows: &[String]) -> [Vec<String>; 5] {
    let mut orders = [(); 5].map(|()| rows.to_vec());
    orders[0].swap(3, 4);
    orders[1].reverse();
    orders[2].rotate_left(1);
    orders[3].rotate_left(rows.len() / 2);
    (0..rows.len()).for_each(|k| orders[4].swap(k, (k * k * 31 + 7) % rows.len()));
    orders
}

#[track_caller]
fn assert_reads_in_any_order<const D: usize>(mesh: &Mesh<D>, u: &[f64]) {
    let rows = plain_rows(mesh, u);
    for (k, rows) in other_orders(&rows).into_iter().chain([rows]).enumerate() {
        let read = read_rows(mesh, &rows).unwrap_or_else(|error| panic!("order {k}: {error}"));
        assert!(max_abs(&minus(&read, u)) < 1e-12, "order {k}");
    }
}

fn periodic_strip() -> Mesh<2> {
    let crystal = Crystal::new(Lattice::triangular(1.0).unwrap(), Reach::Shells(1)).unwrap();
    let sites = Bounds { min: Site([0, -8]), max: Site([11, 8]) }.sites();
    let domain = Domain::new(Shape::from_sites(sites)).unwrap();
    Mesh::full(&crystal, &domain.periodic(crystal.lattice(), &[Site([12, 0])]).unwrap()).unwrap()
}

#[test]
fn atoms_without_sites_are_matched_by_position_in_any_order() -> Outcome {
    let strain = Matrix::new(1.08, 0.15, 0.0, -0.03, 0.94, 0.0, 0.0, 0.0, 1.0);
    let plus = |a: Vec<f64>, b: Vec<f64>| a.iter().zip(b).map(|(a, b)| a + b).collect::<Vec<_>>();

    let columns = layers(&lomer(4.4).crystal.with_anti_plane(), 12);
    assert_reads_in_any_order(&columns, &ripple(&columns, 0.2));
    assert_reads_in_any_order(&columns, &plus(columns.homogeneous(strain), ripple(&columns, 0.05)));
    assert_reads_in_any_order(&columns, &columns.field(|_| Vector::new(7.3, -2.1, 0.0)));

    let block = layers(&Crystal::new(Lattice::fcc(3.6)?, Reach::Shells(1))?, 6);
    assert_reads_in_any_order(&block, &ripple(&block, 0.3));
    assert_reads_in_any_order(&block, &block.homogeneous(strain));

    let chain = layers(&Crystal::new(Lattice::chain(1.0)?, Reach::Shells(1))?, 30);
    assert_reads_in_any_order(&chain, &chain.homogeneous(strain));

    let strip = periodic_strip();
    assert_reads_in_any_order(&strip, &ripple(&strip, 0.1));
    assert_reads_in_any_order(&strip, &strip.homogeneous(Shear.deformation(0.15)));
    Ok(())
}

#[test]
fn far_displacements_are_read_in_the_nodes_order_and_never_guessed() -> Outcome {
    let mesh = layers(&lomer(4.4).crystal, 12);
    let b = mesh.lattice().spacing();
    let angle = |x: Vector, core: f64| (x.y - 0.3).atan2(x.x - core);
    let dipole = mesh.field(|x| {
        (b * (angle(x, 4.2) - angle(x, -4.2)) / std::f64::consts::TAU + 0.12 * x.y + 0.2)
            * Vector::x()
    });
    let above = |step: Vector| mesh.field(|x| if x.y > 0.3 { step } else { Vector::zeros() });
    let (slip, crack) = (above(3.0 * b * Vector::x()), above(5.0 * Vector::y()));
    let sheared = mesh.homogeneous(Shear.deformation(0.9));
    for u in [dipole, slip, crack, sheared] {
        let rows = plain_rows(&mesh, &u);
        assert!(max_abs(&minus(&read_rows(&mesh, &rows)?, &u)) < 1e-12);
        for rows in other_orders(&rows) {
            match read_rows(&mesh, &rows) {
                Ok(read) => assert!(max_abs(&minus(&read, &u)) < 1e-12),
                Err(error) => assert!(matches!(error.fault, FileFault::UnclearSite), "{error}"),
            }
        }
    }
    let mut twice = plain_rows(&mesh, &ripple(&mesh, 0.05));
    twice[40] = twice[7].clone();
    assert_fails!(
        read_rows(&mesh, &twice),
        FileError { fault: FileFault::UnclearSite, line: Some(43), .. }
    );
    Ok(())
}

#[test]
fn a_displacement_column_leads_back_to_the_sites() -> Outcome {
    let (mesh, u, text) = sample();
    let text = text.replace(":site:", ":other:");
    let mut lines: Vec<&str> = text.lines().collect();
    lines[2..].reverse();
    let read = XyzFrame::parse(lines.join("\n").as_bytes())?.displacement(&mesh)?;
    assert!(max_abs(&minus(&read, &u)) < 1e-14);
    Ok(())
}

#[test]
fn faults_are_named() -> Outcome {
    let message = |text: &str| XyzFrame::parse(text.as_bytes()).unwrap_err().to_string();
    assert_eq!(
        message("3\n\nH 0 0 0\n"),
        "line 3: the file ends in the atoms, after 1 of 3 values"
    );
    assert!(
        message("1\n\nH 0 0 0\nH 1 0 0\n").starts_with("line 4: expected the end of the frame")
    );
    assert!(message("1\n\nH 0,5 0 0\n").contains("write decimals with a point"));
    assert!(message("99999999999\n\n").starts_with("line 1: the number of atoms is 99999999999"));
    let (mesh, u, _) = sample();
    assert_fails!(
        XyzFrame::parse(b"1\n\nH 0 0 0")?.displacement(&mesh),
        FileError { fault: FileFault::AtomCount { .. }, .. }
    );
    assert_fails!(
        Snapshot::new(&mesh, &u)?.scalars("short", &[1.0]),
        FileError { fault: FileFault::Geometry(_), .. }
    );
    Ok(())
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_mutated_plain_file_opens_or_says_where_it_is_wrong(changes in mutations()) {
        let mesh = periodic_strip();
        let rows = plain_rows(&mesh, &mesh.homogeneous(Shear.deformation(0.15)));
        let bytes = mutate(&format!("{}\n\n{}", rows.len(), rows.join("\n")), &changes);
        match XyzFrame::parse(&bytes).and_then(|frame| frame.displacement(&mesh)) {
            Ok(u) => prop_assert_eq!(u.len(), mesh.unknowns()),
            Err(error) => prop_assert!(error.line.is_some() || matches!(error.fault, FileFault::NotText), "{error}"),
        }
    }

    #[test]
    fn a_mutated_file_opens_or_says_where_it_is_wrong(changes in mutations()) {
        let (mesh, _, text) = sample();
        match XyzFrame::parse(&mutate(&text, &changes)).and_then(|frame| frame.displacement(&mesh)) {
            Ok(u) => prop_assert_eq!(u.len(), mesh.unknowns()),
            Err(error) => prop_assert!(error.line.is_some() || matches!(error.fault, FileFault::NotText), "{error}"),
        }
    }
}
