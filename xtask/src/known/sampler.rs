//! The posterior by Markov chain Monte Carlo. Steps are Crank-Nicolson ones about the Laplace
//! approximation, which speeds the chain but cannot bias it.

use enkf_core::{Draws, Ensemble, Inversion, Settings};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Col, ColRef, Mat, MatRef, Par, Side};

use super::Regression;
use crate::Result;

const STEPS: usize = 400_000;
const WARM_UP: usize = 10_000;
/// The share of each proposal that is new. With 100 unknowns, about a third are then accepted.
const RENEWED: f64 = 0.3;

/// The mean and the sd of each unknown.
pub fn posterior(problem: &Regression) -> Result<Vec<[f64; 2]>> {
    let count = problem.prior.len();
    let (centre, root) = laplace(problem)?;
    let prior_root = cholesky(&problem.covariance(&problem.prior), count)?;
    let prior_mean = Col::from_fn(count, |i| problem.prior[i][0]);
    // The posterior's density over that of the Gaussian, for unknowns at centre + root x.
    let evaluate = |x: &Col<f64>| {
        let unknowns = &centre + &root * x;
        let mut outputs = vec![0.0; problem.data.len()];
        (problem.model)(&unknowns.iter().copied().collect::<Vec<_>>(), &mut outputs);
        let residual = ColRef::from_slice(&outputs) - ColRef::from_slice(&problem.data);
        let mut departure = &unknowns - &prior_mean;
        solve_lower_triangular_in_place(prior_root.as_ref(), departure.as_mat_mut(), Par::Seq);
        let misfit = residual.squared_norm_l2() / problem.noise.powi(2);
        (unknowns, -0.5 * (misfit + departure.squared_norm_l2() - x.squared_norm_l2()))
    };

    let mut x = Col::zeros(count);
    let (mut unknowns, mut density) = evaluate(&x);
    let mut sums = vec![[0.0; 2]; count];
    for step in 0..WARM_UP + STEPS {
        let drawn = Draws::new(1, "chain").iteration(step).normals(count + 2);
        let fresh = ColRef::from_slice(&drawn[2..]);
        let proposal = &x * (1.0 - RENEWED * RENEWED).sqrt() + fresh * RENEWED;
        let (proposed, proposed_density) = evaluate(&proposal);
        // Half the sum of two squared normal values is exponential, as -ln(uniform) is.
        if density - proposed_density < 0.5 * (drawn[0].powi(2) + drawn[1].powi(2)) {
            x = proposal;
            unknowns = proposed;
            density = proposed_density;
        }
        for (i, [sum, square]) in sums.iter_mut().enumerate().filter(|_| step >= WARM_UP) {
            *sum += (unknowns[i] - centre[i]) / STEPS as f64;
            *square += (unknowns[i] - centre[i]).powi(2) / STEPS as f64;
        }
    }
    let moments =
        |(i, [sum, square]): (usize, [f64; 2])| [centre[i] + sum, (square - sum * sum).sqrt()];
    Ok(sums.into_iter().enumerate().map(moments).collect())
}

fn laplace(problem: &Regression) -> Result<(Col<f64>, Mat<f64>)> {
    let count = problem.prior.len();
    let first = Ensemble::matched(&problem.normal(&problem.prior)?, 2 * count, 1)?;
    let mut inversion =
        Inversion::new(first, problem.observations(1.0)?, Settings::gauss_newton(None))?;
    inversion.run(&problem.forward(), |_| {})?;
    let mean = inversion.ask().mean();
    let entry = |at: usize| {
        let [i, j] = [at / count, at % count];
        let products = inversion.ask().iter().map(|u| (u[i] - mean[i]) * (u[j] - mean[j]));
        products.sum::<f64>() / (2 * count - 1) as f64
    };
    let covariance: Vec<f64> = (0..count * count).map(entry).collect();
    Ok((ColRef::from_slice(&mean).to_owned(), cholesky(&covariance, count)?))
}

fn cholesky(matrix: &[f64], order: usize) -> Result<Mat<f64>> {
    let factor = MatRef::from_row_major_slice(matrix, order, order).llt(Side::Lower);
    Ok(factor.map_err(|_| "a covariance is singular")?.L().to_owned())
}
