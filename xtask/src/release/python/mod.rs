//! Holds today's Python package to the release's names, manual and tests.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::source::Source;
use super::{Breaks, process};
use crate::Result;

const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/release/python");

pub fn check(released: &Source, today: &Source, environment: Option<&Path>) -> Result<Breaks> {
    let interpreter = match environment {
        Some(folder) if folder.is_dir() => std::path::absolute(folder.join("bin/python"))?,
        Some(interpreter) => std::path::absolute(interpreter)?,
        None => install(released, today)?,
    };
    // Outside both trees, `import enkf` can only find the installed package.
    let scratch = tempfile::tempdir()?;
    let python = || {
        let mut python = Command::new(&interpreter);
        python.current_dir(&scratch).env("PYTHONDONTWRITEBYTECODE", "1");
        python
    };
    process::run(python().args(["-c", "import enkf, pytest"]))?;

    let mut breaks = Breaks::new();
    let scripts = Path::new(SCRIPTS);
    if !process::succeeds(python().arg(scripts.join("interface.py")).arg(&released.root))? {
        breaks.push("the released names and arguments, as listed above".to_owned());
    }
    if !process::succeeds(python().arg(scripts.join("manual.py")).arg(&released.root))? {
        breaks.push("the released manual, as shown above".to_owned());
    }
    let pytest = ["-m", "pytest", "--quiet", "-p", "no:cacheprovider", "--basetemp=tests"];
    if !process::succeeds(python().args(pytest).arg(released.root.join("tests/package")))? {
        breaks.push("the released tests/package, as shown above".to_owned());
    }
    Ok(breaks)
}

/// Builds today's package into an environment of its own, and returns the interpreter.
fn install(released: &Source, today: &Source) -> Result<PathBuf> {
    let environment = today.target.join("check-release/python");
    let interpreter = environment.join("bin/python");
    let pip_install = || {
        let mut pip = Command::new(&interpreter);
        pip.args(["-m", "pip", "install", "--quiet", "--no-compile"]);
        pip
    };
    process::run(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
    process::run(
        pip_install().arg("--requirement").arg(released.root.join("tests/requirements.txt")),
    )?;
    // pip builds and installs a local folder anew, even when its version is installed.
    process::run(pip_install().arg(&today.root))?;
    Ok(interpreter)
}
