#![no_main]

use qc_lattice::{Species, Vector};
use qc_potential::{SiteHessian, Star};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(file) = qc_io::PotentialFile::parse(bytes) else { return };
    let names: Vec<&str> = file.elements().iter().take(2).map(|element| &*element.symbol).collect();
    for count in 1..=names.len() {
        let Ok(Ok(potential)) =
            file.potential(&names[..count]).map(|potential| potential.as_site())
        else {
            continue;
        };
        let vectors = [0.3 * Vector::x(), 0.6 * Vector::y(), Vector::repeat(0.55)]
            .map(|part| part * potential.cutoff());
        let species = [0, count - 1, 0].map(Species);
        let star = Star::new(Species(count - 1), &vectors, &species);
        std::hint::black_box(potential.energy(star, &mut [Vector::zeros(); 3]).is_ok());
        std::hint::black_box(potential.hessian(star, &mut SiteHessian::default()).is_ok());
    }
});
