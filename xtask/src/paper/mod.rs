//! `cargo xtask reproduce-figures`: the experiments of Iglesias (2016), on the public API.

mod adjoint;
mod claims;
mod curves;
mod draw;
mod estimate;
mod experiments;
mod figures;
mod lab;
mod rules;
mod sheet;

use std::path::PathBuf;

use minijinja::{Environment, context, value::Serde};
use rayon::prelude::*;

use crate::Result;
use lab::Lab;

#[derive(clap::Args)]
pub struct Args {
    /// Coarse grids and two repeats: shows that everything runs, and proves nothing
    #[arg(long)]
    quick: bool,
    /// Only these figures, and no claims
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=28))]
    only: Vec<u8>,
    /// Where the figures go. Finished experiments are kept in it, and are not run again
    #[arg(long, value_name = "DIR", default_value = "target/figures")]
    out: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let is_wanted = |number: u8| args.only.is_empty() || args.only.contains(&number);
    let figures: Vec<_> =
        (1..).zip(figures::all()).filter(|(number, _)| is_wanted(*number)).collect();
    let claims = if args.only.is_empty() { claims::all() } else { Vec::new() };
    let lab = Lab::new(&args.out.join("runs"), args.quick)?;
    let for_figures = figures
        .iter()
        .filter(|(_, figure)| figure.needs_runs)
        .flat_map(|(_, figure)| &figure.cases);
    let for_claims = claims.iter().flat_map(|claim| &claim.cases);
    lab.run_all(for_figures.chain(for_claims).map(|case| &case.experiment))?;

    figures.par_iter().try_for_each(|(number, figure)| {
        let sheet = (figure.draw)(&lab, &figure.cases)?;
        sheet.save(&args.out.join(format!("figure-{number:02}")))
    })?;
    let findings = claims.iter().map(|claim| claim.test(&lab)).collect::<Result<Vec<_>>>()?;
    if !findings.is_empty() {
        let table = claims::markdown(&findings);
        std::fs::write(args.out.join("claims.md"), &table)?;
        println!("{table}");
    }
    let captions: Vec<_> =
        figures.iter().map(|(number, figure)| (format!("{number:02}"), figure.caption)).collect();
    let page =
        context! { figures => Serde(captions), findings => Serde(findings), quick => args.quick };
    let index = args.out.join("index.html");
    let html =
        Environment::new().render_named_str("index.html", include_str!("index.html"), page)?;
    std::fs::write(&index, html)?;
    println!("Figures: {}", index.display());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_is_drawn_and_then_resumed() {
        assert_eq!(figures::all().len(), 28);
        let folder = tempfile::tempdir().unwrap();
        let args = Args { quick: true, only: vec![1, 11, 12, 24], out: folder.path().to_owned() };
        run(&args).unwrap();
        let numbers = std::fs::read_to_string(folder.path().join("figure-11.csv")).unwrap();
        assert!(numbers.contains("Levenberg-Marquardt"));
        assert!(folder.path().join("figure-24.png").exists());

        let runs = || {
            let mut files: Vec<_> = std::fs::read_dir(folder.path().join("runs"))
                .unwrap()
                .flatten()
                .map(|file| file.path())
                .collect();
            files.sort();
            files
                .into_iter()
                .map(|file| (file.metadata().unwrap().modified().unwrap(), file))
                .collect::<Vec<_>>()
        };
        let before = runs();
        std::fs::remove_file(&before[0].1).unwrap();
        run(&args).unwrap();
        assert!(runs().len() == before.len() && runs()[1..] == before[1..]);
        assert_eq!(std::fs::read_to_string(folder.path().join("figure-11.csv")).unwrap(), numbers);
    }
}
