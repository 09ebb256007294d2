//! `qc material`.

use quasicontinuum::{potential::Elasticity, prelude::*};
use serde_json::{Value, json};

use crate::miller::is_hexagonal;
use crate::{
    Listener, Report,
    error::Result,
    metal::{GIGAPASCALS, MetalFile, Solid, Structure},
};

/// The axes of each of Voigt's indices.
const VOIGT: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [1, 2], [0, 2], [0, 1]];

/// In GPa.
fn voigt(elasticity: &Elasticity) -> [[f64; 6]; 6] {
    VOIGT.map(|[i, j]| VOIGT.map(|[k, l]| GIGAPASCALS * elasticity.entry([i, j, k, l])))
}

pub fn run(file: &MetalFile, structure: &Structure, listener: &Listener) -> Result<Report> {
    let Solid { material, elements, formula, structure: name, wells, notes } =
        file.read(structure, listener)?;
    let (crystal, lattice) = (&material.crystal, material.crystal.lattice());
    let other_wells = wells.iter().skip(1).map(
        |well| json!({ "lattice_constant": well.lattice_constant, "energy_per_atom": well.energy }),
    );
    let energy = material.density().energy(Matrix::identity())? / crystal.atoms_per_site() as f64;
    let elasticity = Elasticity::tangent(crystal, &material.potential)?;
    let (relaxed, frozen) = (
        voigt(&elasticity),
        voigt(&Elasticity::without_inner_relaxation(crystal, &material.potential)?),
    );
    let edges = lattice.cell().map(|edge| lattice.position(edge));
    let (a, c) = (edges[0].norm(), edges[2].norm());
    // Voigt's constants of a hexagonal crystal are those with its axis along z.
    let is_upright = is_hexagonal(lattice) && edges[2].xy().norm() < 1e-6 * c;
    let wanted: &[[usize; 2]] = if is_upright {
        &[[1, 1], [1, 2], [1, 3], [3, 3], [4, 4]]
    } else {
        &[[1, 1], [1, 2], [4, 4]]
    };
    let named = |moduli: [[f64; 6]; 6]| -> Vec<(String, f64)> {
        wanted.iter().map(|&[i, j]| (format!("c{i}{j}"), moduli[i - 1][j - 1])).collect()
    };

    // A file's cell may have any size and any axes, for which the usual names would mislead.
    let is_named = matches!(structure, Structure::Named(_));
    let mut lines = vec![format!("{formula} as {name}")];
    lines.extend(is_named.then(|| format!("lattice constant  {a:.6} Å")));
    lines.extend(
        (is_named && is_upright)
            .then(|| format!("c                 {c:.6} Å, so c/a is {:.6}", c / a)),
    );
    lines.push(format!("energy per atom   {energy:.6} eV"));
    let list = |moduli| {
        named(moduli).iter().map(|(_, value)| format!("{value:.2}")).collect::<Vec<_>>().join(", ")
    };
    let heading =
        named(relaxed).iter().map(|(key, _)| key.to_uppercase()).collect::<Vec<_>>().join(", ");
    lines.extend(is_named.then(|| format!("{heading:17} {} GPa", list(relaxed))));
    lines.extend(
        (is_named && list(frozen) != list(relaxed))
            .then(|| format!("  without inner relaxation: {} GPa", list(frozen))),
    );
    if !is_named {
        lines.push(format!(
            "primitive cell    {} of the atoms\nOn the file's axes, to which Miller indices refer, the relaxed edges are, in Å:",
            crystal.atoms_per_site()
        ));
        lines
            .extend(edges.map(|edge| edge.iter().map(|x| format!("{x:12.6}")).collect::<String>()));
        lines.push("and the elastic constants are, in GPa:".into());
        lines.extend(relaxed.map(|row| {
            row.iter()
                .map(|x| format!("{:9.2}", (100.0 * x).round() / 100.0 + 0.0))
                .collect::<String>()
        }));
    }
    lines.extend(
        (!elasticity.is_stable()).then(|| "This structure is elastically unstable.".into()),
    );

    let atom = |place: &quasicontinuum::lattice::Sublattice| json!({ "element": place.species.map(|species| &elements[species.0].symbol), "position": place.offset.as_slice() });
    let mut json = json!({
        "element": formula,
        "structure": name,
        "lattice_constant": a,
        "energy_per_atom": energy,
        "elastic_constants": relaxed,
        "without_inner_relaxation": named(frozen).into_iter().collect::<Value>(),
        "cell": edges.map(<[f64; 3]>::from),
        "primitive_cell": lattice.basis().map(<[f64; 3]>::from),
        "basis": crystal.sublattices().iter().map(atom).collect::<Value>(),
        "stable": elasticity.is_stable(),
        "other_wells": other_wells.collect::<Value>(),
        "structure_in_file": elements[0].structure,
        "notes": notes,
    });
    for (key, value) in
        named(relaxed).into_iter().chain(is_upright.then(|| ("lattice_constant_c".into(), c)))
    {
        json[key] = value.into();
    }
    Ok(Report::new(lines.join("\n"), json))
}
