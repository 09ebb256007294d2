#![no_main]

use qc_potential::EmbeddedAtom;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for metal in qc_io::EamFile::parse(bytes).iter().flat_map(|file| file.elements()) {
        for x in [0.0, 0.3, 2.5, 1e300, f64::NAN] {
            let tables = &metal.potential;
            std::hint::black_box([tables.pair(x), tables.density(x), tables.embedding(x)]);
        }
    }
});
