use std::path::Path;

use super::Console;
use crate::error::{Error, Result};
use crate::folder::{Folder, Stored};
use crate::report;

pub(super) fn report(dir: &Path, saves_figures: bool, console: &Console) -> Result<()> {
    let folder = Folder::at(dir);
    let run = Stored::read(&folder)?;
    folder.write("report.html", report::html(&run)?)?;
    console.say(format_args!("Report: {}", folder.path("report.html").display()));
    if saves_figures {
        let figures = Folder::create(&folder.path("figures"))?;
        for figure in report::sections(&run).into_iter().flat_map(|(_, figures)| figures) {
            figures.write(&format!("{}.svg", figure.name), figure.figure.svg())?;
            figures.write(
                &format!("{}.png", figure.name),
                figure.figure.png(3.0).map_err(Error::failed)?,
            )?;
        }
        console.say(format_args!("Figures: {}", folder.path("figures").display()));
    }
    Ok(())
}
