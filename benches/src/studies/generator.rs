//! From a seed to a body, a loading and a method.

use std::fmt;

use quasicontinuum::prelude::*;

/// Steele, Lea and Flood's SplitMix64.
struct Dice(u64);

impl Dice {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        low + (high - low) * ((z ^ (z >> 31)) >> 11) as f64 / (1u64 << 53) as f64
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.between(0.0, options.len() as f64) as usize].clone()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flaw {
    None,
    Hole,
    /// A bite out of the free side of a strip.
    Notch,
    Crack,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Load {
    Tension,
    Shear,
    Expansion,
    Compression,
}

#[derive(Clone)]
enum Substance {
    Plane(Material<2>),
    Space(Material<3>),
}

/// A small body under load, as a user might set it up. Lengths are in lattice spacings.
#[derive(Clone)]
pub struct Study {
    /// Its method.
    pub method: Method,
    name: String,
    substance: Substance,
    flaw: Flaw,
    load: Load,
    radius: f64,
    flaw_size: f64,
    is_coarse: bool,
}

impl Study {
    /// The study of a seed. About half take one of the `metals`, if any are given.
    pub fn new(seed: u64, metals: &[(String, Material<3>)]) -> Self {
        use Method::*;
        let mut dice = Dice(seed);
        let (name, substance) =
            substance(&mut dice, metals).expect("these crystals have ground states");
        let (is_pair, hops, is_plane) = match &substance {
            Substance::Plane(material) => {
                (!material.potential.is_many_body(), material.crystal.hops(), true)
            }
            Substance::Space(material) => {
                (!material.potential.is_many_body(), material.crystal.hops(), false)
            }
        };
        let applies = |method: &Method| match method {
            Qnl | QnlQcf => is_pair && hops <= 2,
            Shapeev => is_pair && is_plane,
            Grac => hops == 1 && is_plane,
            _ => true,
        };
        // The atomistic model is what users run most.
        let methods: Vec<Method> = Method::ALL
            .iter()
            .copied()
            .filter(|method| ![Gqnl, Cqc, Central].contains(method))
            .filter(applies)
            .chain([Atomistic; 2])
            .collect();
        let method = dice.pick(&methods);
        let flaw = match dice.pick(&[Flaw::None, Flaw::Hole, Flaw::Hole, Flaw::Notch, Flaw::Crack])
        {
            Flaw::Notch if !is_plane => Flaw::Hole,
            flaw => flaw,
        };
        let can_coarsen =
            !matches!(method, Atomistic | CauchyBorn | Qnl | QnlQcf) && flaw != Flaw::Notch;
        let is_coarse = can_coarsen && is_plane && dice.pick(&[false, false, true]);
        let radius = match (is_plane, is_coarse) {
            (false, _) => dice.between(2.3, 3.3),
            (true, false) => dice.pick(&[1.0, 1.0, 1.7]) * dice.between(4.8, 6.2),
            (true, true) => dice.between(16.0, 26.0),
        };
        let load = dice.pick(&[Load::Tension, Load::Shear, Load::Expansion, Load::Compression]);
        let load =
            if load == Load::Expansion && flaw == Flaw::Notch { Load::Tension } else { load };
        let flaw_size = dice.between(0.3, if is_plane { 2.2 } else { 1.1 });
        Self { method, name, substance, flaw, load, radius, flaw_size, is_coarse }
    }

    /// The name of its potential's file, or else "formulas".
    pub fn potential(&self) -> &str {
        self.name.split(' ').next().filter(|word| word.contains('.')).unwrap_or("formulas")
    }

    pub(super) fn is_in_space(&self) -> bool {
        matches!(self.substance, Substance::Space(_))
    }

    pub(super) fn in_plane(&self, shift: i32) -> Result<Problem<2>, Error> {
        let Substance::Plane(material) = &self.substance else {
            return Err(Error::PlaneOnly(self.method));
        };
        self.build(material, shift)
    }

    pub(super) fn in_space(&self, shift: i32) -> Result<Problem<3>, Error> {
        let Substance::Space(material) = &self.substance else {
            return Err(Error::PlaneOnly(self.method));
        };
        self.build(material, shift)
    }

    /// The whole body is moved by `shift` sites along each axis, in turn forwards and backwards.
    fn build<const D: usize>(
        &self,
        material: &Material<D>,
        shift: i32,
    ) -> Result<Problem<D>, Error> {
        let lattice = *material.crystal.lattice();
        let anchor = Site(std::array::from_fn(|k| if k % 2 == 0 { shift } else { -shift / 2 }));
        let (centre, spacing) = (lattice.position(anchor), lattice.spacing());
        let ball = |at: Vector, radius: f64| lattice.ball(at, radius * spacing);
        let slab = |axis: usize, half: f64| {
            Shape::from_fn(move |site| {
                lattice.position(site - anchor)[axis].abs() <= half * spacing
            })
        };
        let shell = material.crystal.range() / spacing + 0.3;
        let (mut body, mut free) = (ball(centre, self.radius + shell), ball(centre, self.radius));
        let (mut flaw_at, mut core) = (centre, self.flaw_size + 0.3 * self.radius.min(9.0));
        let mut half = Vector::zeros();
        match self.flaw {
            Flaw::Notch => {
                body = ball(centre, 3.0 * self.radius)
                    & slab(0, 1.2 * self.radius + shell)
                    & slab(1, 0.65 * self.radius);
                free = slab(0, 1.2 * self.radius);
                flaw_at += 0.65 * self.radius * spacing * Vector::y();
            }
            Flaw::Crack => half = self.flaw_size * spacing * Vector::y(),
            Flaw::None => core = 0.5 * self.radius.min(9.0),
            Flaw::Hole => {}
        }
        let hole = match self.flaw {
            Flaw::None => Shape::nowhere(),
            Flaw::Crack => lattice.capsule(centre - half, centre + half, 0.55 * spacing),
            _ => ball(flaw_at, self.flaw_size),
        };
        let along = |x: f64, y: f64| {
            Matrix::from_diagonal(&Vector::new(x, y, if D == 3 { y } else { 0.0 }))
        };
        let direction = match self.load {
            Load::Tension => along(1.0, 0.0),
            Load::Shear => Vector::x() * Vector::y().transpose(),
            Load::Expansion => along(1.0, 1.0),
            Load::Compression => along(-1.0, 0.0),
        };
        let loading = Homogeneous { base: Matrix::identity(), direction };
        let mut specimen = Specimen::new(material.clone(), Domain::new(body - hole)?, loading)
            .clamp(!free)
            .atomistic(ball(flaw_at, core))
            .only_for(self.method);
        if self.method.is_blended() {
            specimen =
                specimen.blend(0.25 * self.radius.min(9.0) * spacing + spacing, Profile::Optimal);
        }
        if self.is_coarse {
            specimen = specimen.coarsen(Grading::new(4.0 * spacing).anchor(anchor));
        }
        specimen.build()
    }
}

fn substance(
    dice: &mut Dice,
    metals: &[(String, Material<3>)],
) -> Result<(String, Substance), Error> {
    let (alpha, shells) = (dice.between(4.0, 7.0), dice.pick(&[1, 2, 3]));
    let (morse, kind) =
        (Morse::new(alpha)?, dice.between(0.0, if metals.is_empty() { 4.0 } else { 8.0 }) as u8);
    let (name, cubic) = match kind {
        0 => {
            let material =
                Material::ground_state(Lattice::triangular, Reach::Shells(shells), morse)?;
            return Ok((
                format!("triangular Morse {alpha:.2}, {shells} shells"),
                Substance::Plane(material),
            ));
        }
        1 => {
            let eam = Potential::embedded_atom(ExponentialEam::default().with_pair(morse));
            let material = Material::ground_state(Lattice::triangular, Reach::Shells(1), eam)?;
            return Ok((format!("triangular EAM {alpha:.2}"), Substance::Plane(material)));
        }
        2 | 3 => (
            format!("fcc Morse {alpha:.2}, {shells} shells"),
            Material::ground_state(Lattice::fcc, Reach::Shells(shells), morse)?,
        ),
        _ => dice.pick(metals),
    };
    let orientations = [
        None,
        Some(Orientation::LOMER),
        Some(Orientation::LOMER),
        Some(Orientation { line: [0, 0, 1], x_axis: [1, 0, 0] }),
        Some(Orientation { line: [1, 1, 1], x_axis: [1, -1, 0] }),
    ];
    Ok(match dice.pick(&orientations) {
        None => (format!("{name} in space"), Substance::Space(cubic)),
        Some(along) => {
            (format!("{name} along {:?}", along.line), Substance::Plane(cubic.project(along)?))
        }
    })
}

impl fmt::Debug for Study {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mesh = if self.is_coarse { "coarse" } else { "full" };
        write!(f, "{}, {:?}, {:?}, {}, {mesh}", self.name, self.flaw, self.load, self.method)
    }
}
