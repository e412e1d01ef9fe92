//! Two systems with one pattern, of which the second is not positive definite.

use batch_cholesky::{Cholesky, Error, Options, System};

fn main() -> Result<(), Error> {
    // Each member gives a, b and c of the matrix [a b; b c].
    let system = System::from_entries(2, [(0, 0), (1, 0), (1, 1)]);
    let cholesky = Cholesky::analyse(&system, &Options::default())?;
    let factors = cholesky.factorize(&[4.0, 2.0, 2.0, /* second member */ 1.0, 2.0, 1.0])?;
    let solutions = factors.solve(&[8.0, 6.0, /* second member */ 1.0, 1.0])?;
    println!("{solutions:?}");
    assert!(solutions[0] == Ok(vec![1.0, 2.0]) && solutions[1].is_err());
    Ok(())
}
