//! `cargo xtask check-installs`: installs the last commit in each way that users do, outside the
//! checkout, and runs what was installed.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;

const STAND_ALONE: &[&str] = &[
    "enkf-traits",
    "batch-cholesky",
    "enkf-core",
    "random-fields",
    "levelset",
    "pde-darcy",
    "pde-cem",
];
const VERSION: &str = env!("CARGO_PKG_VERSION");

struct Place {
    checkout: PathBuf,
    outside: tempfile::TempDir,
}

pub fn run() -> Result<()> {
    let place = Place {
        checkout: Path::new(env!("CARGO_MANIFEST_DIR")).join("..").canonicalize()?,
        outside: tempfile::tempdir()?,
    };
    let url = format!("file://{}", place.checkout.display());
    place.run("cargo", &["install", "--locked", "--root", "from-git", "--git", &url, "enkf"])?;
    place.try_program("from-git")?;

    place.run("git", &["clone", "--quiet", &url, "clone"])?;
    place.unpack_packages()?;
    let package = format!("packages/enkf-{VERSION}");
    place.run("cargo", &["install", "--root", "from-package", "--path", &package])?;
    place.try_program("from-package")?;
    STAND_ALONE.iter().try_for_each(|name| place.use_alone(name))?;
    fs::remove_dir_all(place.path(".cargo"))?;

    let source = format!("git+{url}");
    let pip = |name: &str| place.path(name).join("bin/pip");
    for name in ["pip-git", "pip-wheel"] {
        place.run("python3", &["-m", "venv", name])?;
    }
    place.run(pip("pip-git"), &["install", &source])?;
    place.try_program("pip-git")?;
    place.run(pip("pip-wheel"), &["wheel", "--wheel-dir", "wheels", "./clone"])?;
    place.run(pip("pip-wheel"), &["install", "--no-index", "--find-links", "wheels", "enkf"])?;
    place.try_program("pip-wheel")?;
    println!("Every install works.");
    Ok(())
}

impl Place {
    fn path(&self, name: &str) -> PathBuf {
        self.outside.path().join(name)
    }

    /// Builds share the checkout's target folder, so that few dependencies are compiled again.
    fn run(&self, program: impl AsRef<Path>, arguments: &[&str]) -> Result<()> {
        let mut command = Command::new(program.as_ref());
        command
            .args(arguments)
            .current_dir(self.outside.path())
            .env("CARGO_TARGET_DIR", self.checkout.join("target"));
        if command.status()?.success() {
            Ok(())
        } else {
            Err(format!("this failed: {command:?}").into())
        }
    }

    fn try_program(&self, root: &str) -> Result<()> {
        let program = self.path(root).join("bin/enkf");
        let example = format!("{root}-example");
        self.run(&program, &["new", "darcy", &example])?;
        self.run(&program, &["run", &format!("{example}/problem.toml")])
    }

    /// Unpacks every package, and has Cargo take them in place of the registry's.
    fn unpack_packages(&self) -> Result<()> {
        let unpublished = ["--exclude=xtask", "--exclude=enkf-benches", "--exclude=enkf-py"];
        let package = [
            "package",
            "--workspace",
            "--no-verify",
            "--manifest-path=clone/Cargo.toml",
            "--target-dir=packed",
        ];
        self.run("cargo", &[&package[..], &unpublished[..]].concat())?;
        let mut patches = "[patch.crates-io]\n".to_owned();
        ["packages", ".cargo"].iter().try_for_each(|name| fs::create_dir(self.path(name)))?;
        for entry in fs::read_dir(self.path("packed/package"))? {
            let file = entry?.file_name().display().to_string();
            if let Some(name) = file.strip_suffix(&format!("-{VERSION}.crate")) {
                self.run("tar", &["-xzf", &format!("packed/package/{file}"), "-C", "packages"])?;
                patches += &format!("{name}.path = \"packages/{name}-{VERSION}\"\n");
            }
        }
        Ok(fs::write(self.path(".cargo/config.toml"), patches)?)
    }

    /// Runs a crate's example as a program whose one dependency is that crate.
    fn use_alone(&self, name: &str) -> Result<()> {
        let user = self.path(&format!("uses-{name}"));
        let examples = self.path(&format!("packages/{name}-{VERSION}/examples"));
        let example = fs::read_dir(examples)?.next().ok_or("no example")??;
        fs::create_dir_all(user.join("src"))?;
        fs::copy(example.path(), user.join("src/main.rs"))?;
        let manifest = format!(
            "[package]\n\
             name = \"uses-{name}\"\n\
             edition = \"2024\"\n\
             [dependencies]\n\
             {name} = \"{VERSION}\"\n\
             [profile.dev]\n\
             debug = false\n"
        );
        fs::write(user.join("Cargo.toml"), manifest)?;
        self.run("cargo", &["run", "--quiet", &format!("--manifest-path=uses-{name}/Cargo.toml")])
    }
}
