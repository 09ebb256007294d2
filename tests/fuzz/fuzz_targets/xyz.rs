#![no_main]

use std::sync::LazyLock;

use qc_lattice::{Crystal, Domain, Lattice, Mesh, Reach, Shape, Site};

static RING: LazyLock<Mesh<1>> = LazyLock::new(|| {
    let crystal = Crystal::new(Lattice::chain(1.0).unwrap(), Reach::Shells(1)).unwrap();
    let domain = Domain::new(Shape::layers(Site::ORIGIN, 1)).unwrap();
    Mesh::full(&crystal, &domain.periodic(crystal.lattice(), &[Site([2])]).unwrap()).unwrap()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(frame) = qc_io::XyzFrame::parse(bytes) {
        let _ = (frame.displacement(&RING), frame.unit_cell());
    }
});
