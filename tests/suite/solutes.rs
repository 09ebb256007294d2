//! Vacancies, substitutional atoms and interstitials.

use approx::assert_relative_eq;
use quasicontinuum::{
    io::Constituent,
    lattice::{Species, UnitCell},
    model::{Dislocation, Effort, Solute},
    prelude::*,
};

use crate::support::*;

/// Morse's pairs about a length of their own, with a square-root embedding.
struct Sized(f64);

impl EmbeddedAtom for Sized {
    fn pair(&self, r: f64) -> Jet {
        let decay = (4.0 * (self.0 - Jet::variable(r))).exp();
        (decay * decay - 2.0 * decay) * self.density(r)
    }

    fn density(&self, r: f64) -> Jet {
        let room = 1.0 - (Jet::variable(r.min(1.9)) / 1.9).powi(6);
        room.powi(3)
    }

    fn embedding(&self, rho: f64) -> Jet {
        -1.0 * (Jet::variable(rho) + 1.0).sqrt()
    }

    fn cutoff(&self) -> Option<f64> {
        Some(1.9)
    }
}

/// The host, one that is like it, a larger one, and a small one.
fn alloy() -> Potential {
    let radius = |species: Species| [0.55, 0.55, 0.6, 0.2][species.0];
    Potential::alloy(4, |centre, neighbour| Sized(radius(centre) + radius(neighbour))).unwrap()
}

fn sheet() -> Material<2> {
    Material::from_structure(&Lattice::triangular(1.0).unwrap().into(), alloy()).unwrap()
}

#[test]
fn a_solute_like_the_host_changes_nothing_and_a_vacancy_is_a_hole() -> Outcome {
    let (material, settings) = (sheet(), Settings::default());
    let solve = |specimen: Specimen<2>| {
        let problem = specimen.build()?;
        let coupling = problem.coupling(Method::Bgfc)?;
        Ok::<_, Error>(
            problem
                .relaxation_energy(&coupling, &problem.relax(&coupling, 0.01, settings)?)?
                .unwrap(),
        )
    };
    assert!(
        solve(graded(&material, [4.0, 60.0]).substitutional(Vector::zeros(), Species(1)))?.abs()
            < 1e-12
    );
    let ball = |radius: f64| material.crystal.lattice().ball(Vector::zeros(), radius);
    let body = |shape| {
        let specimen = Specimen::new(material.clone(), Domain::new(shape).unwrap(), Shear);
        specimen.clamp(!ball(14.0)).atomistic(ball(5.0)).blend(2.0, Profile::default())
    };
    let (hole, vacancy) =
        (solve(body(ball(18.0) - ball(0.0)))?, solve(body(ball(18.0)).vacancy(Vector::zeros()))?);
    assert!(hole < -1e-3);
    assert_relative_eq!(hole, vacancy, max_relative = 1e-9);
    Ok(())
}

#[test]
fn solutes_in_a_coupled_body_relax_as_they_do_atom_by_atom_and_survive_a_file() -> Outcome {
    let material = sheet();
    let lattice = material.crystal.lattice();
    let specimen = graded(&material, [7.0, 30.0])
        .substitutional(lattice.cell_point([1.0, 0.0]), Species(2))
        .interstitial(lattice.cell_point([0.0, 1.0 / 3.0]), Species(3))
        .interstitial(lattice.cell_point([-2.0, 1.0 / 3.0]), Species(3))
        .vacancy(lattice.cell_point([0.0, -1.0]));
    let problem = specimen.build()?;
    let mesh = problem.mesh();
    assert_eq!(mesh.crystal().sublattices().len(), 2);
    let found = problem.compare(&problem.coupling(Method::Bgfc)?, 0.01, Settings::default())?;
    let size = mesh.h1_norm(&problem.corrector(&found.coupled)?)?;
    assert!(size > 0.05 && found.h1_error < 0.05 * size, "{} of {size}", found.h1_error);

    let (mut text, u) = (Vec::new(), &found.coupled.displacement);
    let elements = ["Ni", "Co", "Al", "H"].map(Constituent::named);
    Snapshot::new(mesh, u)?
        .elements(&elements)
        .scalars("energy", &site_energies(mesh, problem.potential(), u)?)?
        .write_xyz(&mut text)?;
    let frame = XyzFrame::parse(&text)?;
    let count = |symbol: &str| frame.species().iter().filter(|&name| name == symbol).count();
    assert_eq!([count("Ni"), count("Al"), count("H")], [mesh.sites().len() - 2, 1, 2]);
    let unlabelled = String::from_utf8(text)?.replace(":site:", ":label:");
    for frame in [frame.clone(), XyzFrame::parse(unlabelled.as_bytes())?] {
        let corrections = problem.boundary().corrections(0.01, &frame.displacement(mesh)?)?;
        assert!(
            problem.state(&problem.coupling(Method::Bgfc)?, 0.01, &corrections)?.max_force < 2e-8
        );
    }
    Ok(())
}

#[test]
fn misplaced_solutes_are_refused() -> Outcome {
    let material = sheet();
    let (body, at) = (
        || graded(&material, [3.0, 40.0]),
        |x: f64| material.crystal.lattice().cell_point([x, 0.0]),
    );
    let refusal = |specimen: Specimen<2>| {
        specimen.build().and_then(|problem| problem.coupling(Method::Bgfc)).unwrap_err().to_string()
    };
    assert!(refusal(body().vacancy(at(0.4))).contains("there is no atom at"));
    assert!(refusal(body().interstitial(at(1.05), Species(3))).contains("no room"));
    assert!(
        refusal(body().vacancy(at(0.0)).substitutional(at(0.0), Species(1)))
            .contains("share the place")
    );
    assert!(refusal(body().substitutional(at(0.0), Species(4))).contains("species 4"));
    for outside in [4.0, 31.0, 90.0] {
        assert!(
            refusal(body().substitutional(at(outside), Species(1))).contains("atomistic region")
        );
    }
    Ok(())
}

#[test]
fn symmetry_gives_every_interstice() -> Outcome {
    let count = |cell: UnitCell<3>, at| cell.equivalent_points(cell.lattice().cell_point(at)).len();
    assert_eq!(
        [[0.5, 0.0, 0.0], [0.25; 3]].map(|at| count(Lattice::fcc(3.5).unwrap().into(), at)),
        [1, 2]
    );
    assert_eq!(
        [[0.5, 0.0, 0.0], [0.5, 0.25, 0.0]].map(|at| count(Lattice::bcc(2.9).unwrap().into(), at)),
        [3, 6]
    );
    assert_eq!(
        [[2.0 / 3.0, 1.0 / 3.0, 0.25], [1.0 / 3.0, 2.0 / 3.0, 0.125]]
            .map(|at| count(UnitCell::hcp(3.2, 5.2).unwrap(), at)),
        [2, 4]
    );
    Ok(())
}

/// Away from the core, the binding energy is the work of the pressure on the solute's misfit.
#[test]
fn a_large_solute_is_bound_where_an_edge_dislocation_stretches_the_crystal() -> Outcome {
    let material = Material::from_structure(&Lattice::fcc(1.0)?.into(), alloy())?;
    let dislocation = Dislocation::new(&material, [0.5, 0.5, 0.0], [1, -1, 0], [0, 0, 1])?;
    let (effort, bond) = (Effort::accuracy(0.1).max_unknowns(5000), material.crystal.bond_length());
    let found = dislocation.solve(effort)?;
    let map = |species| {
        dislocation.binding_map(
            &found,
            Solute::Substitutional { species, sublattice: 0 },
            2.5 * bond,
            effort,
        )
    };
    let (alike, larger) = (map(Species(1))?, map(Species(2))?);
    assert!(
        alike.bindings.len() > 20
            && alike.bindings.iter().all(|binding| binding.energy.value.abs() < 1e-5)
    );
    assert!(larger.unsettled.is_empty());
    let stretched = |at: Vector| -found.field.burgers().x * (at - found.field.core()).y;
    let away = larger
        .bindings
        .iter()
        .filter(|binding| stretched(binding.position).abs() > 1.5 * bond * bond);
    assert!(away.clone().count() > 4);
    for binding in away {
        assert!(
            binding.energy.value * stretched(binding.position).signum() > binding.energy.error,
            "{binding:?}"
        );
    }
    Ok(())
}
