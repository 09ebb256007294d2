//! Random inputs for [`proptest`](mod@proptest). Each shrinks towards its simplest case.

use proptest::{array, collection, prelude::*};
use qc_lattice::{GeometryError, Lattice, Matrix, Shape, Site, Species, Sublattice, UnitCell};
use qc_potential::{
    ExponentialEam, LennardJones, Morse, Potential, StillingerWeber, StillingerWeberEntry, Tersoff,
    TersoffEntry,
};

/// Entries are whole multiples of a step, so that a shrunk case has round numbers.
fn multiples(largest: f64) -> impl Strategy<Value = f64> {
    (-1000..=1000).prop_map(move |n: i32| largest * f64::from(n) / 1000.0)
}

/// Deformation gradients within `strain` of the identity, in each of the first `dimension` rows
/// and columns.
pub fn deformations(dimension: usize, strain: f64) -> impl Strategy<Value = Matrix> {
    array::uniform9(multiples(strain)).prop_map(move |entries| {
        Matrix::identity()
            + Matrix::from_fn(|i, j| if i.max(j) < dimension { entries[3 * i + j] } else { 0.0 })
    })
}

/// Fields of `unknowns` independent values, each at most `amplitude` in size.
pub fn perturbations(unknowns: usize, amplitude: f64) -> impl Strategy<Value = Vec<f64>> {
    collection::vec(multiples(amplitude), unknowns)
}

/// Regions that hold the origin and lie within `reach` [hops](Site::hops) of it: unions of
/// hexagons, balls, boxes and single sites, possibly cut by a half space.
pub fn regions<const D: usize>(lattice: Lattice<D>, reach: u16) -> impl Strategy<Value = Shape<D>> {
    let half = i32::from(reach / 2);
    let part = (0..4u8, array::uniform(-half..=half), 0..=reach / 2).prop_map(
        move |(kind, centre, size)| {
            let (centre, size) = (Site::<D>(centre), f64::from(size));
            let cell = lattice.cell_coordinates(centre);
            match kind {
                0 => Shape::from_sites([centre]),
                1 => Shape::layers(centre, size as u32),
                2 => lattice.ball(lattice.position(centre), size * lattice.spacing()),
                _ => lattice.cell_box(cell.map(|x| x - 0.5 * size), cell.map(|x| x + 0.5 * size)),
            }
        },
    );
    let cut = proptest::option::of(array::uniform(-2..=2));
    (collection::vec(part, 0..4), cut).prop_map(move |(parts, cut)| {
        let origin = Shape::from_sites([Site::ORIGIN]);
        if parts.is_empty() {
            return origin;
        }
        let union = parts.into_iter().fold(origin, |all, part| all | part)
            & Shape::layers(Site::ORIGIN, reach.into());
        match cut {
            Some(normal) => union & lattice.half_space(normal, 0.0),
            None => union,
        }
    })
}

/// The same [`regions`] for any lattice, with balls and boxes in lattice coordinates.
pub fn any_regions<const D: usize>(reach: u16) -> impl Strategy<Value = Shape<D>> {
    let axes = std::array::from_fn(|axis| Site::<D>::unit(axis).0.map(f64::from));
    regions(Lattice::new(axes).expect("the unit vectors are independent"), reach)
}

fn morse() -> impl Strategy<Value = Morse> {
    (30..=70)
        .prop_map(|tenths: i32| Morse::new(f64::from(tenths) / 10.0).expect("alpha is positive"))
}

/// Lennard-Jones, or Morse with α from 3 to 7. Their bond length is 1.
pub fn pair_potentials() -> impl Strategy<Value = Potential> {
    let morse = morse().prop_map(|morse| Potential::pair(morse).with_label(&format!("{morse:?}")));
    prop_oneof![1 => Just(Potential::pair(LennardJones)), 4 => morse]
}

/// Analytic embedded-atom models with bond length near 1.
pub fn many_body_potentials() -> impl Strategy<Value = Potential> {
    (morse(), 1..=20).prop_map(|(morse, strength): (Morse, i32)| {
        let eam = ExponentialEam::default().with_pair(morse).with_strength(strength.into());
        let eam = eam.expect("the strength is positive");
        Potential::embedded_atom(eam).with_label(&format!("{eam:?}"))
    })
}

/// Either of those kinds of potential.
pub fn potentials() -> impl Strategy<Value = Potential> {
    prop_oneof![pair_potentials(), many_body_potentials()]
}

/// Stillinger–Weber and Tersoff potentials of two species, with bond length near 1 and a cutoff below 1.6.
pub fn angular_potentials() -> impl Strategy<Value = Potential> {
    let weber = (10..=30, 0..=10).prop_map(|(lambda, mismatch): (i32, i32)| {
        let entry = |species: [Species; 3]| StillingerWeberEntry {
            epsilon: 1.0
                + 0.02
                    * f64::from(mismatch)
                    * species.iter().map(|kind| kind.0 as f64).sum::<f64>(),
            sigma: 0.89,
            cutoff: 1.75,
            lambda: lambda.into(),
            gamma: 1.2,
            cos_theta: -1.0 / 3.0,
            strength: 7.0,
            repulsion: 0.6,
            p: 4.0,
            ..StillingerWeberEntry::default()
        };
        let potential = StillingerWeber::new(2, entry).expect("the parameters are in range");
        Potential::site(potential)
            .with_label(&format!("Stillinger-Weber with lambda {lambda} and mismatch {mismatch}"))
    });
    let tersoff = (5..=20, 0..=10).prop_map(|(tenths, lambda3): (i32, i32)| {
        let entry = |[centre, ..]: [Species; 3]| TersoffEntry {
            m: if centre == Species(0) { 3.0 } else { 1.0 },
            gamma: 0.1,
            lambda3: 0.2 * f64::from(lambda3),
            c: 2.0,
            d: 0.8,
            cos_theta: -0.3,
            n: f64::from(tenths) / 10.0,
            beta: 1.0,
            lambda2: 4.0,
            attraction: 200.0,
            radius: 1.35,
            half_width: 0.1,
            lambda1: 6.0,
            repulsion: 820.0,
        };
        let potential = Tersoff::new(2, entry).expect("the parameters are in range");
        Potential::site(potential)
            .with_label(&format!("Tersoff with n {tenths}/10 and lambda3 {lambda3}/5"))
    });
    prop_oneof![weber, tersoff]
}

/// Diamond, zincblende, hcp, B2, L1₂ and wurtzite, with bond length 1 and up to two species.
pub fn unit_cells() -> impl Strategy<Value = UnitCell<3>> {
    let wurtzite = || {
        let edge = UnitCell::IDEAL_RATIO;
        let hcp = UnitCell::hcp(edge, edge * edge)?;
        let above =
            |atom: &Sublattice| Sublattice::new(atom.offset + qc_lattice::Vector::z(), Species(1));
        UnitCell::new(
            *hcp.lattice(),
            hcp.sublattices().iter().flat_map(|atom| [*atom, above(atom)]),
        )
    };
    let diagonal = 3f64.sqrt();
    let cells = [
        UnitCell::diamond(4.0 / diagonal),
        UnitCell::zincblende(4.0 / diagonal),
        UnitCell::hcp(1.0, UnitCell::IDEAL_RATIO),
        UnitCell::b2(2.0 / diagonal),
        UnitCell::l12(2f64.sqrt()),
        wurtzite(),
    ];
    let cells = cells.into_iter().collect::<Result<Vec<_>, GeometryError>>();
    proptest::sample::select(cells.expect("the cells are sound"))
}
