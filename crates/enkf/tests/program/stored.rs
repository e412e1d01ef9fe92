//! Runs as each format stored them. These fixtures are never made again: every version must open
//! and resume them as they are.

use std::path::Path;

use crate::{Desk, largest_difference};

fn copy(from: &Path, desk: &Desk, to: &str) {
    for entry in std::fs::read_dir(from).unwrap().flatten() {
        let name = format!("{to}/{}", entry.file_name().display());
        if entry.path().is_dir() {
            copy(&entry.path(), desk, &name)
        } else {
            desk.write(&name, std::fs::read(entry.path()).unwrap())
        }
    }
}

/// The fixture's run stopped at its limit, and `finished` holds what it came to when resumed.
fn opened(fixture: &str) -> Desk {
    let desk = Desk::new();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(fixture), &desk, "p");
    desk.ok("report p/run");
    assert!(desk.text("p/run/report.html").contains("Stopped at the limit of 1 update"));
    desk.ok("resume p/run --set method.max_iterations=100");
    desk
}

#[test]
fn an_aquifer_of_format_1() {
    let desk = opened("format-1/aquifer");
    desk.ok("run p --out again");
    for run in ["p/run", "again"] {
        let [found, stored] = [run, "p/finished"].map(|run| desk.array(&format!("{run}/mean.npy")));
        assert!(largest_difference(found.values(), stored.values()) < 1e-7, "{run}");
    }
}

#[test]
#[cfg(unix)]
fn a_program_of_format_1() {
    let desk = opened("format-1/program");
    assert!(
        desk.lines("runs").iter().all(|iteration| iteration != "1"),
        "the journal was not used"
    );
    desk.ok("run p --out again");
    for run in ["p/run", "again"] {
        let [found, stored] =
            [run, "p/finished"].map(|run| desk.column(&format!("{run}/parameters.csv"), "b"));
        assert!(largest_difference(&found, &stored) < 1e-9, "{run}");
    }
}

#[test]
fn methods_with_a_memory_of_format_2() {
    for method in ["iterated", "gauss-newton", "levenberg-marquardt"] {
        let desk = opened(&format!("format-2/{method}"));
        let [found, stored] =
            ["run", "finished"].map(|run| desk.array(&format!("p/{run}/mean.npy")));
        assert!(largest_difference(found.values(), stored.values()) < 1e-6, "{method}");
    }
}
