//! Parameter files of the two angular styles, alloys' tables, and unit cells.

use approx::assert_relative_eq;
use proptest::prelude::*;
use quasicontinuum::{
    io::PotentialFile,
    lattice::{Species, UnitCell},
    potential::Star,
    prelude::*,
};

use crate::support::*;

/// Stillinger and Weber's parameters.
const WEBER: &str = "# Silicon\nSi Si Si 2.1683 2.0951 1.80 21.0 1.20 -0.333333333333\n  7.049556277 0.6022245584 4.0 0.0 0.0\n";
/// Tersoff's of Phys. Rev. B 38, 9902, for which he gives 5.43 Å and 4.63 eV.
const TERSOFF: &str = "Si Si Si 3 1 1.7322 1.0039e5 16.218 -0.59826 0.78734 1.0999e-6 # bond order\n 1.7322 471.18 2.85 0.15 2.4799 1830.8\n";

fn diamond(bytes: &[u8]) -> [f64; 2] {
    let potential = PotentialFile::parse(bytes).unwrap().potential(&[]).unwrap();
    let material = Material::from_structure(&UnitCell::diamond(1.0).unwrap(), potential).unwrap();
    [material.lattice_constant(), 0.5 * material.density().energy(Matrix::identity()).unwrap()]
}

#[test]
fn both_styles_are_read_however_they_were_saved() {
    for (text, [a, energy], accuracy) in
        [(WEBER, [5.430950, -4.336600], 1e-5), (TERSOFF, [5.43, -4.63], 5e-3)]
    {
        let found = diamond(text.as_bytes());
        assert!(
            (found[0] - a).abs() < accuracy && (found[1] - energy).abs() < accuracy,
            "{found:?}"
        );
        let wide: Vec<u8> =
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(diamond(&wide), found);
        let spellings = [
            ("\n", "\r\n"),
            ("\n", "\r"),
            (" ", "\t"),
            (" ", "\u{a0}"),
            (" -", " −"),
            ("e-6", "D-06"),
            ("\n ", "\n\n# more\n"),
        ];
        for (from, to) in spellings {
            assert_eq!(diamond(text.replace(from, to).trim_end().as_bytes()), found, "{to:?}");
        }
    }
}

#[test]
fn a_fault_gets_its_line_and_its_cause() {
    let cases = [
        (WEBER.replace(" 4.0 0.0 0.0", " 4.0 0.0"), 2, "has 10 numbers, but must have 11"),
        (WEBER.replace("0.6022", "0,6022"), 3, "write decimals with a point"),
        (WEBER.replace("21.0", "2l.0"), 2, "\"2l.0\" is not a finite number"),
        (WEBER.replace("21.0", "nan"), 2, "is not a finite number"),
        (WEBER.replace("1.80", "-1.80"), 2, "the parameter a must be finite and not negative"),
        (WEBER.repeat(2), 5, "Si Si Si has an entry already, on line 2"),
        (format!("{WEBER}Si Si 1 2 3\n"), 4, "three names"),
        (WEBER.replace("Silicon", "UNITS: real"), 1, "\"real\" units"),
        (TERSOFF.replace("Si 3", "Si 2"), 1, "the parameter m must be 1 or 3"),
        (TERSOFF.replace("1830.8", "1830.8 14 14 0.95 14"), 1, "zbl are not read"),
    ];
    for (text, line, cause) in cases {
        let error = PotentialFile::parse(text.as_bytes())
            .and_then(|file| file.potential(&["si"]))
            .unwrap_err();
        assert!(error.line == Some(line) && error.to_string().contains(cause), "{error}");
    }
    let partial = PotentialFile::parse(
        format!("{WEBER}{}", WEBER.replace("Si Si Si", "Ge Ge Ge")).as_bytes(),
    )
    .unwrap();
    assert_relative_eq!(partial.constituents(&["Ge"]).unwrap()[0].mass, 72.63);
    assert!(partial.potential(&["Ge"]).is_ok());
    assert!(
        partial.potential(&["Si", "Ge"]).unwrap_err().to_string().contains("no entry for Si Si Ge")
    );
    assert!(partial.potential(&[]).unwrap_err().to_string().contains("Si, Ge"));
}

#[test]
fn an_alloys_tables_go_to_the_right_atoms() -> Outcome {
    let row = |value: &dyn Fn(f64) -> f64| {
        (0..6).map(|k| format!("{} ", value(k.into()))).collect::<String>() + "\n"
    };
    let element = |n: f64| {
        format!("1 1.0\n{}{}{}", row(&|rho| n * rho), row(&|_| 0.1 * n), row(&|_| 0.1 * n + 0.01))
    };
    let pairs: String = [100.0, 200.0, 300.0].map(|pair| row(&|r| pair * r)).concat();
    let file = PotentialFile::parse(
        format!("\n\n\n2 A B\n6 1 6 1 5\n{}{}{pairs}", element(1.0), element(2.0)).as_bytes(),
    )?;
    let potential = file.potential(&["B", "A"])?.as_site()?;
    let energy = |centre, other| {
        potential.energy(
            Star::new(Species(centre), &[Vector::x()], &[Species(other)]),
            &mut [Vector::zeros()],
        )
    };
    // An element's section holds the densities that it makes, at each element in turn.
    for (centre, other, expected) in [
        (0, 0, 150.0 + 2.0 * 0.21),
        (0, 1, 100.0 + 2.0 * 0.11),
        (1, 0, 100.0 + 0.2),
        (1, 1, 50.0 + 0.1),
    ] {
        assert_relative_eq!(energy(centre, other)?, expected, max_relative = 1e-13);
    }
    Ok(())
}

#[test]
fn a_conventional_cell_in_a_file_becomes_primitive_and_keeps_its_axes() -> Outcome {
    let corners = [[0.0, 0.0, 0.0], [0.0, 2.7, 2.7], [2.7, 0.0, 2.7], [2.7, 2.7, 0.0]];
    let atom = |shift: f64, [x, y, z]: [f64; 3]| {
        format!("Si {:.4} {:.4} {:.4}\n", x + shift, y + shift, z + shift)
    };
    let atoms: String =
        [0.31, 1.66].into_iter().flat_map(|shift| corners.map(|at| atom(shift, at))).collect();
    let cell =
        XyzFrame::parse(format!("8\nLattice=\"5.4 0 0 0 5.4 0 0 0 5.4\"\n{atoms}").as_bytes())?
            .unit_cell()?;
    let (material, known) = (Material::relaxed(&cell, silicon().potential)?, silicon());
    assert_eq!(material.crystal.atoms_per_site(), 2);
    assert_relative_eq!(
        material.lattice_constant(),
        known.lattice_constant(),
        max_relative = 1e-10
    );
    assert_relative_eq!(
        material.density().cubic_constants()?.c44,
        known.density().cubic_constants()?.c44,
        max_relative = 1e-9
    );
    assert!(
        XyzFrame::parse(format!("8\n\n{atoms}").as_bytes())?
            .unit_cell()
            .unwrap_err()
            .to_string()
            .contains("Lattice")
    );
    Ok(())
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn damaged_files_give_an_error_or_a_potential(is_weber: bool, edits in prop::collection::vec((0..200usize, "[-0-9.eE# \nS]{0,3}"), 1..5)) {
        let mut text = String::from(if is_weber { WEBER } else { TERSOFF });
        for (place, new) in edits {
            let place = place % text.len();
            text.replace_range(place..=place, &new);
        }
        match PotentialFile::parse(text.as_bytes()).and_then(|file| file.potential(&[])) {
            Ok(potential) => prop_assert!(potential.cutoff().is_some_and(|cutoff| cutoff > 0.0 && cutoff.is_finite())),
            Err(error) => prop_assert!(error.line.is_none_or(|line| line <= text.lines().count().max(1))),
        }
    }
}
