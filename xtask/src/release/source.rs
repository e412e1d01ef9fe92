//! The two source trees, today's and the release's, and how each is built.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::process;
use crate::Result;

const RELEASED_COMMIT: &str = "7e9b31fdcb957df0d6abeeef0733bd431f9bc7ee";

pub struct Source {
    pub root: PathBuf,
    /// Where Cargo builds it.
    pub target: PathBuf,
}

impl Source {
    pub fn today() -> Result<Self> {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").canonicalize()?;
        Ok(Self { target: root.join("target"), root })
    }

    /// Takes the release from git. A shallow clone may lack it, and then there is none.
    pub fn released(today: &Self) -> Result<Option<Self>> {
        let git = || {
            let mut git = Command::new("git");
            git.current_dir(&today.root);
            git
        };
        let lookup = process::capture(git().args(["cat-file", "-e", RELEASED_COMMIT]))?;
        if !lookup.status.success() {
            let is_shallow = process::output(git().args(["rev-parse", "--is-shallow-repository"]))?;
            return match is_shallow.trim_ascii() {
                b"true" => Ok(None),
                _ => Err(format!("git does not have the released commit {RELEASED_COMMIT}").into()),
            };
        }

        // It has a target folder of its own: in a shared one, Cargo would take one tree's crates
        // for the other's. Files keep the commit's time, so unpacking again rebuilds nothing.
        let home = today.target.join("check-release").join(RELEASED_COMMIT);
        let root = home.join("source");
        let archive = home.join("source.tar");
        if root.exists() {
            fs::remove_dir_all(&root)?;
        }
        fs::create_dir_all(&root)?;
        process::run(git().args(["archive", RELEASED_COMMIT, "--output"]).arg(&archive))?;
        process::run(Command::new("tar").arg("-xf").arg(&archive).current_dir(&root))?;
        Ok(Some(Self { root, target: home.join("target") }))
    }

    pub fn cargo(&self, subcommand: &str) -> Command {
        let mut cargo = Command::new("cargo");
        cargo.args([subcommand, "--locked"]);
        cargo.current_dir(&self.root).env("CARGO_TARGET_DIR", &self.target);
        cargo
    }

    /// The program that is given, or else a build of this tree's.
    pub fn program(&self, given: Option<&Path>) -> Result<PathBuf> {
        if let Some(given) = given {
            return Ok(std::path::absolute(given)?);
        }
        process::run(self.cargo("build").args(["--release", "--package=enkf"]))?;
        Ok(self.target.join("release/enkf"))
    }
}
