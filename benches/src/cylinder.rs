//! A cylinder of bcc iron with a clamped rim, as line defects are studied in LAMMPS.

use std::fmt::Write;

use quasicontinuum::prelude::*;

use crate::{
    Result,
    lammps::{Lammps, Run},
    metal::potentials,
};

/// The file of the iron potential of Mendelev and others.
pub const IRON: &str = "Fe_mm.eam.fs";
/// Twice that potential's cutoff, in ångströms.
pub const RIM: f64 = 10.6;

/// That iron in its ground state.
pub fn iron() -> Result<Material<3>> {
    Ok(Material::metal(Lattice::bcc, EamFile::read(potentials().join(IRON))?.single()?.potential)?)
}

/// The rows x, y and z of the frame with this plane's normal as y and this line as z.
pub fn axes(plane: [i16; 3], line: [i16; 3]) -> Matrix {
    let [y, z] = [plane, line].map(|indices| Vector::from(indices.map(f64::from)).normalize());
    Matrix::from_columns(&[y.cross(&z), y, z]).transpose()
}

/// One period of a cylinder along z. It shares no code with the library's meshes.
#[derive(Debug)]
pub struct Cylinder {
    /// The perfect crystal's sites, the free ones first.
    pub sites: Vec<Vector>,
    /// How many are free.
    pub free: usize,
    period: f64,
    extent: f64,
    lammps: Lammps,
}

impl Cylinder {
    /// The atoms within `radius` of `centre` are free.
    pub fn new(
        constant: f64,
        axes: Matrix,
        period: f64,
        centre: Vector,
        radius: f64,
    ) -> Result<Self> {
        let extent = radius + RIM;
        let reach = ((extent + centre.norm() + period) / constant).ceil() as i32;
        let distance = |site: &Vector| (site - centre).xy().norm();
        let mut sites = Vec::new();
        for (i, j) in (-reach..=reach).flat_map(|i| (-reach..=reach).map(move |j| (i, j))) {
            for (k, shift) in (-reach..=reach).flat_map(|k| [(k, 0.0), (k, 0.5)]) {
                let site = constant * axes * Vector::from([i, j, k].map(|n| f64::from(n) + shift));
                if (0.0..period).contains(&(site.z + 1e-6)) && distance(&site) < extent {
                    sites.push(site);
                }
            }
        }
        sites.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let free = sites.partition_point(|site| distance(site) < radius);
        Ok(Self { sites, free, period, extent, lammps: Lammps::new()? })
    }

    /// The folder that it runs in.
    pub fn lammps(&self) -> &Lammps {
        &self.lammps
    }

    /// Writes the displaced atoms, and returns the commands that load and clamp them.
    pub fn load(&self, displacements: &[Vector]) -> Result<String> {
        let (atoms, half, period) = (self.sites.len(), 1.2 * self.extent, self.period);
        let mut data = format!(
            "iron\n\n{atoms} atoms\n1 atom types\n\n-{half} {half} xlo xhi\n-{half} {half} ylo yhi\n0 {period} zlo zhi\n\nAtoms\n\n"
        );
        for (i, y) in self.sites.iter().zip(displacements).map(|(x, u)| x + u).enumerate() {
            writeln!(data, "{} 1 {} {} {}", i + 1, y.x, y.y, y.z)?;
        }
        self.lammps.write("iron.data", &data)?;
        Ok(format!(
            "units metal\nboundary f f p\natom_modify map array\nread_data iron.data\npair_style eam/fs/opt\n\
             pair_coeff * * \"{}\" Fe\nneighbor 0.3 bin\ngroup rim id > {}\nfix clamp rim setforce 0 0 0\n\
             thermo_style custom step pe\n",
            potentials().join(IRON).display(),
            self.free
        ))
    }

    /// Minimises from `displacements` until no force exceeds `tolerance`, and leaves the result in them.
    pub fn relax(
        &self,
        displacements: &mut [Vector],
        tolerance: f64,
        most_steps: usize,
    ) -> Result<Run> {
        let setup = self.load(displacements)?;
        let run = self.lammps.run(&format!(
            "{setup}min_modify norm inf\nminimize 0 {tolerance} {most_steps} 100000"
        ))?;
        for ((u, site), position) in displacements.iter_mut().zip(&self.sites).zip(&run.positions) {
            *u = position - site;
        }
        Ok(run)
    }

    /// Steps the load from a relaxed state until an atom jumps by `jump` beyond the elastic step, and again
    /// from the last good state with each finer step. `elastic` is the displacement per load.
    pub fn step(
        &self,
        mut displacements: Vec<Vector>,
        elastic: &dyn Fn(Vector) -> Vector,
        steps: &[f64],
        jump: f64,
    ) -> Result<Stepping> {
        let mut found = Stepping { held: 0.0, seconds: 0.0 };
        for &step in steps {
            for count in 0.. {
                if count == MOST_LOADS {
                    return Err("no atom has jumped".into());
                }
                let guess: Vec<Vector> = self
                    .sites
                    .iter()
                    .zip(&displacements)
                    .map(|(&x, u)| u + step * elastic(x))
                    .collect();
                let mut relaxed = guess.clone();
                found.seconds += self.relax(&mut relaxed, STEPPING_TOLERANCE, MOST_STEPS)?.seconds;
                if relaxed.iter().zip(&guess).any(|(after, before)| (after - before).norm() > jump)
                {
                    break;
                }
                (displacements, found.held) = (relaxed, found.held + step);
            }
        }
        Ok(found)
    }
}

const MOST_LOADS: usize = 100;
/// In eV/Å.
const STEPPING_TOLERANCE: f64 = 1e-5;
/// This spares LAMMPS from following a defect that has left all the way to the rim.
const MOST_STEPS: usize = 600;

/// What [`Cylinder::step`] found.
#[derive(Clone, Copy, Debug)]
pub struct Stepping {
    /// The last change of load without a jump.
    pub held: f64,
    /// The time in the minimiser alone.
    pub seconds: f64,
}
