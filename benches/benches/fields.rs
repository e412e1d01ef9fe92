//! One sample of each kind of random field, with its normal draws.

use criterion::Criterion;
use enkf_benches::darcy::grid;
use enkf_traits::{Draws, Prior};
use random_fields::{Circulant, Covariance, KarhunenLoeve, Kernel, Laplacian};

fn main() -> Result<(), random_fields::Error> {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    let spherical = Covariance::isotropic(Kernel::Spherical, 1.0, 3.0)?;
    let matern = Covariance::isotropic(Kernel::Matern(1.5), 1.0, 1.2)?;
    let expansion = KarhunenLoeve::new(&matern, &grid(1), 100)?;
    let cosines = Laplacian::whittle_matern(&grid(1), 0.25, 1.0, 0.3, 5.0, None)?;
    for n in [80, 320] {
        let priors: [(&str, &dyn Prior); 4] = [
            ("spherical", &Circulant::on_grid(&spherical, &grid(n))),
            ("matern", &Circulant::on_grid(&matern, &grid(n))),
            ("matern, 100 modes", &expansion.on_grid(&grid(n))?),
            ("whittle-matern", &cosines.on_grid(&grid(n))?),
        ];
        for (name, prior) in priors {
            criterion.bench_function(&format!("sample {n} x {n}, {name}"), |bencher| {
                bencher.iter(|| prior.sample(Draws::new(1, "prior")))
            });
        }
    }
    criterion.final_summary();
    Ok(())
}
