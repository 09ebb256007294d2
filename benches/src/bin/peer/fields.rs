//! The anisotropic fields of dislocations and cracks, against matscipy's.

use qc_benches::{
    Result, agree,
    cylinder::{axes, iron},
    matscipy,
    metal::copper,
};
use quasicontinuum::{
    model::{CrackField, DislocationField, Intensity},
    potential::Elasticity,
    prelude::*,
};
use serde_json::{Value, json};

/// Unlike a table's secants, this has exactly three constants.
pub fn tangent(material: &Material<3>) -> Result<Elasticity> {
    Ok(Elasticity::tangent(&material.crystal, &material.potential)?)
}

/// C₁₁, C₁₂ and C₄₄.
pub fn constants(material: &Material<3>) -> Result<[f64; 3]> {
    let elasticity = tangent(material)?;
    Ok([[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 0, 1]].map(|indices| elasticity.entry(indices)))
}

/// The largest difference on a spiral of points, apart from a translation.
fn difference(
    task: &str,
    axes: Matrix,
    mut request: Value,
    ours: &dyn Fn(Vector) -> Vector,
) -> Result<f64> {
    let points: Vec<[f64; 3]> =
        (1..60).map(f64::from).map(|turn| [turn * turn.cos(), turn * turn.sin(), 0.0]).collect();
    request["points"] = json!(points);
    request["axes"] = json!(<[[f64; 3]; 3]>::from(axes.transpose()));
    let theirs: Vec<[f64; 3]> = serde_json::from_value(matscipy::ask(task, &request)?)?;
    let gaps: Vec<Vector> =
        points.iter().zip(theirs).map(|(&x, u)| ours(x.into()) - Vector::from(u)).collect();
    Ok(gaps.iter().map(|gap| (gap - gaps[0]).norm()).max_by(f64::total_cmp).ok_or("no points")?)
}

pub fn agreement() -> Result<()> {
    let (iron, copper) = (iron()?, copper()?);
    for (name, material, burgers, plane, line) in [
        ("screw in iron", &iron, [0.5, 0.5, 0.5], [-1, 1, 0], [1, 1, 1]),
        ("edge in iron", &iron, [0.5, 0.5, 0.5], [1, 1, -2], [1, -1, 0]),
        ("71° dislocation in iron", &iron, [0.5, 0.5, 0.5], [1, -1, 0], [1, 1, -1]),
        ("60° dislocation in copper", &copper, [0.5, -0.5, 0.0], [1, 1, 1], [1, 0, -1]),
    ] {
        let (axes, burgers) =
            (axes(plane, line), material.lattice_constant() * Vector::from(burgers));
        let field = DislocationField::new(
            &tangent(material)?.in_frame(axes),
            Vector::zeros(),
            axes * burgers,
        )?;
        let request = json!({ "constants": constants(material)?, "burgers": burgers.as_slice() });
        let found = difference("dislocation", axes, request, &|x| field.displacement(x))?;
        agree(&format!("displacements of a {name}, in Å"), found, 1e-6)?;
    }
    // matscipy's crack needs a mirror plane normal to the front.
    for (name, material, plane, front, [opening, sliding]) in [
        ("(010)[001] crack in iron", &iron, [0, 1, 0], [0, 0, 1], [1.0, 0.0]),
        ("(111)[1-10] crack in copper", &copper, [1, 1, 1], [1, -1, 0], [0.6, 0.4]),
    ] {
        let (axes, intensity) =
            (axes(plane, front), Intensity { opening, sliding, ..Intensity::default() });
        let field =
            CrackField::new(&tangent(material)?.in_frame(axes), Vector::zeros(), intensity)?;
        let request =
            json!({ "constants": constants(material)?, "intensities": [opening, sliding] });
        let found = difference("crack", axes, request, &|x| field.displacement(x))?;
        agree(&format!("displacements of a {name}, in Å"), found, 1e-6)?;
    }
    Ok(())
}
