//! What a user should know about a potential. Each note is one line, with no prefix.

use quasicontinuum::prelude::*;

/// Notes on where a potential's tables are not smooth.
pub fn roughness(potential: &Potential) -> Vec<String> {
    /// A noisier pair stiffness, in eV/Å², moves critical loads by more than their brackets.
    const NOTICEABLE_NOISE: f64 = 1e-5;
    /// Smoothing changes the slope of a smooth embedding function by far less than this part.
    const NOTICEABLE_KINK: f64 = 1e-3;
    let smoothing = potential.smoothed().map(|(_, smoothing)| smoothing);
    let kink = smoothing.map(|smoothing| smoothing.embedding_slope).filter(|&kink| kink > NOTICEABLE_KINK).map(|kink| {
        format!(
            "the embedding function has kinks of {kink:.0e} of its slope, which can cause a shallow instability \
             that is the table's and not the crystal's; compare with `smooth = true` in a study"
        )
    });
    let noise = smoothing.map(|smoothing| smoothing.noise).filter(|&noise| noise > NOTICEABLE_NOISE).map(|noise| {
        format!(
            "the table's last digits put noise of {noise:.0e} into the pair stiffness, which can move a \
             critical load by more than its bracket; `smooth = true` in a study removes it"
        )
    });
    let jumps = potential.without_jumps().map(|(_, jumps)| {
        format!(
            "the table is rough: {}. The stiffness has spikes there, which are no instability of the \
             crystal, so a search for a critical load passes over them; `smooth = true` in a study \
             removes them",
            list(&jumps)
        )
    });
    let cutoff = slopes_at_cutoff(potential).map(|slopes| {
        let remedy =
            if smoothing.is_some() { "; `smooth = true` in a study tapers it" } else { "" };
        format!(
            "the {slopes}. Atoms snap a little as they cross it, and a search for a critical load \
             cannot foresee an instability that is no wider than such a snap{remedy}"
        )
    });
    jumps.into_iter().chain(cutoff).chain(kink).chain(noise).collect()
}

/// Words for a potential whose forces jump at its cutoff, if they do.
pub fn slopes_at_cutoff(potential: &Potential) -> Option<String> {
    /// Smaller slopes come from the rounding of a table that ends smoothly.
    const NOTICEABLE: f64 = 1e-6;
    // Two atoms on their own say nothing of a site potential in a crystal. A search counts its kinks.
    let (cutoff, short) = potential
        .cutoff()
        .filter(|_| potential.is_central())
        .map(|cutoff| (cutoff, 1e-5 * cutoff))?;
    let [pair, density] =
        [potential.pair_energy(cutoff - short), potential.density(cutoff - short)]
            .map(|jet| (jet.first + short * jet.second).abs());
    (pair.max(density) > NOTICEABLE).then(|| {
        format!("potential ends at its cutoff with slopes of {pair:.1e} in the pair energy and {density:.1e} in the density")
    })
}

/// The largest few.
fn list(jumps: &[Jump]) -> String {
    const MOST: usize = 3;
    let mut jumps = jumps.to_vec();
    jumps.sort_by(|a, b| b.height.abs().total_cmp(&a.height.abs()));
    let more = (jumps.len() > MOST).then(|| format!("{} smaller jumps", jumps.len() - MOST));
    jumps.iter().take(MOST).map(Jump::to_string).chain(more).collect::<Vec<_>>().join(", and ")
}

/// That the energy of the structure `name` has other `wells` than its ground state, and that the
/// potential's file names another structure.
pub fn ground_state(name: &str, wells: &[EnergyWell], named_in_file: Option<&str>) -> Vec<String> {
    let mut notes = Vec::new();
    if let [ground, others @ ..] = wells
        && !others.is_empty()
    {
        let describe = |well: &EnergyWell| {
            format!("{:.4} (energy {:.4} per atom)", well.lattice_constant, well.energy)
        };
        notes.push(format!(
            "the energy of {name} has {} wells: the ground state lies in the one near the lattice constant \
             {}, and not at {}",
            others.len() + 1,
            describe(ground),
            others.iter().map(describe).collect::<Vec<_>>().join(" or "),
        ));
    }
    if let Some(other) = named_in_file.filter(|&other| !name.starts_with(other)) {
        notes.push(format!("the potential's file names the structure {other}, and not {name}"));
    }
    notes
}
