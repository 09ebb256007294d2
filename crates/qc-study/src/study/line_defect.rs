//! A single dislocation or a semi-infinite crack among the `[[defects]]`, and `solve.barrier`.

use quasicontinuum::{
    model::{CrackField, DislocationField, Intensity},
    prelude::{Crystal, Error, Lattice, Material, Mesh, Vector},
};

use super::{
    atoms::{atom, position},
    material::{AnyMaterial, Substance},
    shapes::point,
};
use crate::{
    miller,
    tree::{Node, Result},
};

pub enum LineDefect {
    Dislocation(Box<DislocationField>),
    Crack(CrackField),
}

/// The move that a barrier is wanted for.
pub enum Move {
    Jump { atom: Vector, by: Vector },
    Glide { field: Box<DislocationField>, by: Vector },
}

impl LineDefect {
    pub fn read(table: &Node, is_crack: bool, substance: &Substance) -> Result<Self> {
        let AnyMaterial::Plane(material) = &substance.material else {
            return Err(table
                .mistake("this defect needs a crystal in the plane; give one in space a `line`"));
        };
        let (at, lattice) =
            (point(table.need("at")?, material.crystal.lattice())?, material.crystal.lattice());
        if is_crack {
            let modes =
                table
                    .with_keys("kind at modes")?
                    .or("modes", [1.0, 0.0, 0.0], |modes| modes.array(Node::number))?;
            return at_griffith(material, at, modes)
                .map(Self::Crack)
                .map_err(|error| table.mistake(error));
        }
        let vector = |node: &Node| match substance.cube {
            Some(cube) if node.items().len() == 4 => {
                let given = miller::vector_of(&node.array::<_, 4>(Node::number)?)
                    .map_err(|hint| node.mistake(hint))?;
                let cell = Lattice::new(cube.into()).map_err(|error| node.mistake(error))?;
                Ok(cube * Vector::from(given.of(&cell).map_err(|error| node.mistake(error))?))
            }
            Some(cube) => Ok(cube * Vector::from(node.array::<_, 3>(Node::number)?)),
            None => point(node, lattice),
        };
        let burgers = vector(table.with_keys("kind at burgers partial width")?.need("burgers")?)?;
        let field = material
            .elasticity()
            .and_then(|elasticity| DislocationField::new(&elasticity, at, burgers));
        let mut field = field.map_err(|error| table.mistake(error))?;
        if table.get("partial").or(table.get("width")).is_some() {
            field = field.dissociated(
                vector(table.need("partial")?)?,
                table.need("width")?.positive()? * lattice.spacing(),
            );
        }
        Ok(Self::Dislocation(Box::new(field)))
    }
}

/// The field with the modes in this proportion that releases the energy of its faces.
fn at_griffith(
    material: &Material<2>,
    tip: Vector,
    modes: [f64; 3],
) -> std::result::Result<CrackField, Error> {
    let material = &Material::new(material.crystal.parted_at(tip.y)?, material.potential.clone());
    let elasticity = material.elasticity()?;
    let field = |factor: f64| {
        let [opening, sliding, tearing] = modes.map(|mode| factor * mode);
        CrackField::new(&elasticity, tip, Intensity { opening, sliding, tearing })
    };
    match field(1.0)?.griffith(material.surface_energy()?) {
        factor if factor.is_normal() => field(factor),
        _ => Err(Error::Parameter {
            name: "crack's modes and its surface energy",
            requirement: "above zero",
        }),
    }
}

impl Move {
    pub fn read<const D: usize>(
        table: &Node,
        substance: &Substance,
        crystal: &Crystal<D>,
        defect: Option<&LineDefect>,
    ) -> Result<Self> {
        let lattice = crystal.lattice();
        match (table.with_keys("atom to glide")?.get("glide"), defect) {
            (Some(periods), Some(LineDefect::Dislocation(field))) => {
                let periods = match table.with_keys("glide").and(periods.whole::<i16>())? {
                    0 => return Err(periods.expected("a number of periods other than 0")),
                    periods => periods,
                };
                Ok(Self::Glide {
                    field: field.clone(),
                    by: lattice.position(lattice.cell()[0] * periods.into()),
                })
            }
            (Some(periods), _) => {
                Err(periods.mistake("`glide` needs a defect of the kind `dislocation`"))
            }
            (None, _) => {
                let (from, to) =
                    (atom(table.need("atom")?, substance, crystal)?, table.need("to")?);
                let flat = Vector::from_fn(|k, _| if k < D { from[k] } else { 0.0 });
                let by = position(to, substance, crystal)?
                    - if to.items().len() < 3 { flat } else { from };
                Ok(Self::Jump { atom: flat, by })
            }
        }
    }

    /// What it adds to a displacement.
    pub fn displacement<const D: usize>(&self, mesh: &Mesh<D>) -> Vec<f64> {
        mesh.field(|x| match self {
            Self::Jump { atom, by } => {
                f64::from((x - atom).norm() < 1e-6 * mesh.lattice().spacing()) * by
            }
            Self::Glide { field, by } => field.displacement(x - by) - field.displacement(x),
        })
    }
}
