//! Periodic blocks of any crystal, for this library and for LAMMPS.

use quasicontinuum::{
    io::{Constituent, PotentialFile},
    kim::KimModel,
    prelude::*,
};

use crate::{
    Result, agree,
    lammps::{Lammps, Run},
    max_difference, medians,
    metal::potentials,
    report, timed,
};

/// A potential, as both programs know it.
#[derive(Clone, Debug)]
pub struct Source {
    /// Ours.
    pub potential: Potential,
    /// The commands that give LAMMPS the same.
    pub commands: String,
    /// What to call it.
    pub name: String,
    elements: Vec<Constituent>,
}

impl Source {
    /// Some elements of one of LAMMPS's files, or of a model of OpenKIM if the `style` is `kim`.
    pub fn new(style: &str, name: &str, elements: &[&str]) -> Result<Self> {
        let (path, list) = (potentials().join(name), elements.join(" "));
        let (potential, commands) = match style {
            "kim" => (
                Potential::site(KimModel::open(name, elements)?),
                format!("pair_style kim {name}\npair_coeff * * {list}\n"),
            ),
            _ => (
                PotentialFile::read(&path)?.potential(elements)?,
                format!("pair_style {style}\npair_coeff * * \"{}\" {list}\n", path.display()),
            ),
        };
        let elements = elements.iter().map(|symbol| Constituent::named(symbol)).collect();
        Ok(Self { potential, commands, name: format!("{name} for {list}"), elements })
    }

    /// Writes a state's atoms, and returns the commands that load them. Its periods must suit LAMMPS's box.
    pub fn load<const D: usize>(
        &self,
        lammps: &Lammps,
        mesh: &Mesh<D>,
        u: &[f64],
    ) -> Result<String> {
        let mut data = Vec::new();
        Snapshot::new(mesh, u)?.elements(&self.elements).write_lammps_data(&mut data)?;
        let data = String::from_utf8(data)?;
        lammps.write("block.data", &data)?;
        let boundary = data.split(';').next().unwrap_or_default();
        Ok(format!(
            "units metal\n{boundary}\natom_modify map array\nread_data block.data\n{}thermo_style custom step pe\n",
            self.commands
        ))
    }

    /// Holds a run's energy to 1e-10 of ours, and its forces to 1e-8 eV/Å.
    pub fn compare(&self, run: &Run, mesh: &Mesh<3>, u: &[f64]) -> Result<()> {
        let model = Model::new(mesh, &self.potential.in_crystal(mesh.crystal()), &Atomistic)?;
        let (gradient, occupants) = (model.gradient(u)?, mesh.occupants());
        let ours: Vec<f64> = gradient
            .chunks(3)
            .zip(occupants)
            .filter(|(_, atom)| atom.is_some())
            .flat_map(|(slope, _)| slope)
            .copied()
            .collect();
        let theirs: Vec<f64> =
            run.forces.iter().flat_map(|force| [-force.x, -force.y, -force.z]).collect();
        agree(
            &format!("{}: energies, relative", self.name),
            run.energy / model.total(u)? - 1.0,
            1e-10,
        )?;
        agree("  forces in eV/Å", max_difference(&theirs, &ours), 1e-8)
    }

    /// Times evaluations while the atoms move in straight lines, far enough that both programs must renew their
    /// lists. LAMMPS gets the best of three skins.
    pub fn race(&self, mesh: &Mesh<3>, steps: u32) -> Result<()> {
        let (lammps, start, travel) =
            (Lammps::new()?, noise(mesh, 0.05, 1012), noise(mesh, 0.2, 6031));
        let at = |step: u32| -> Vec<f64> {
            let time = f64::from(step) / f64::from(steps);
            start.iter().zip(&travel).map(|(start, travel)| start + time * travel).collect()
        };
        let setup = self.load(&lammps, mesh, &start)?;
        let velocities =
            travel.chunks(3).zip(1..).map(|(v, id)| format!("{id} {} {} {}\n", v[0], v[1], v[2]));
        lammps
            .append("block.data", &format!("\nVelocities\n\n{}", velocities.collect::<String>()))?;
        let run = |skin: f64| {
            lammps.run(&format!(
                "{setup}neighbor {skin} bin\nneigh_modify every 1 delay 0 check yes\n\
                 timestep {}\nfix drift all nve/noforce\nthermo 1\nrun {steps}",
                1.0 / f64::from(steps)
            ))
        };
        self.compare(&run(0.4)?, mesh, &at(steps))?;
        let theirs = |skin| {
            let run = run(skin)?;
            Ok(run.per_step("Pair")? + run.per_step("Neigh")?)
        };
        let states: Vec<Vec<f64>> = (1..=steps).map(at).collect();
        let mut ours = || {
            // Neither program's first list is timed.
            let model = Model::new(mesh, &self.potential.in_crystal(mesh.crystal()), &Atomistic)?;
            let mut gradient = model.gradient(&start)?;
            let all = || {
                Ok(states.iter().try_for_each(|u| model.evaluate(u, &mut gradient).map(drop))?)
            };
            Ok(timed(all)?.0 / f64::from(steps))
        };
        let [ours, skins @ ..] =
            medians(5, [&mut ours, &mut || theirs(0.2), &mut || theirs(0.4), &mut || theirs(0.7)])?;
        let best = skins.into_iter().fold(f64::INFINITY, f64::min);
        report(&format!("one evaluation of {} moving atoms", mesh.unknowns() / 3), best, ours);
        Ok(())
    }
}

/// The domain of this many conventional cells a side, periodic in all directions.
pub fn periodic_domain(lattice: &Lattice<3>, cells: i32, holes: Shape<3>) -> Result<Domain<3>> {
    let block = Domain::new(lattice.cell_box([0.0; 3], [f64::from(cells) - 0.01; 3]) - holes)?;
    Ok(block.periodic(lattice, &lattice.cell().map(|edge| edge * cells))?)
}

/// Independent displacements of at most `amplitude` along each axis.
pub fn noise(mesh: &Mesh<3>, amplitude: f64, mut seed: u64) -> Vec<f64> {
    let mut random = || {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        amplitude * (seed as i64 as f64 / i64::MAX as f64)
    };
    (0..mesh.unknowns()).map(|_| random()).collect()
}
