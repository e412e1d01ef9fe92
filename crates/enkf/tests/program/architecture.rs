//! The table of crates in `docs/architecture.md` against `cargo metadata`.

use serde_json::Value;

/// What the stand-alone crates must not bring to their users.
const HEAVY: &[&str] = &[
    "clap",
    "indicatif",
    "toml",
    "serde_json",
    "csv",
    "calamine",
    "flate2",
    "rustybuzz",
    "tiny-skia",
    "png",
    "minijinja",
];

#[test]
fn each_crate_uses_only_what_the_architecture_allows() {
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
    let output = std::process::Command::new(env!("CARGO"))
        .args(["metadata", "--no-deps", "--offline", "--format-version=1"])
        .current_dir(root)
        .output()
        .unwrap();
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let packages = metadata["packages"].as_array().unwrap();
    let page = std::fs::read_to_string(format!("{root}/docs/architecture.md")).unwrap();
    assert!(packages.len() > 10);

    for package in packages.iter().filter(|package| package["publish"].is_null()) {
        let name = package["name"].as_str().unwrap();
        let row = page
            .lines()
            .find(|line| line.starts_with(&format!("| `{name}` |")))
            .unwrap_or_else(|| panic!("{name} is not in the table"));
        let cells: Vec<&str> = row.split('|').map(str::trim).collect();
        let allowed = cells[3];
        let stands_alone = cells[4] == "yes";
        for dependency in package["dependencies"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|dependency| dependency["kind"] != "dev")
        {
            let used = dependency["name"].as_str().unwrap();
            let is_sibling = packages.iter().any(|package| package["name"] == used);
            assert!(
                !is_sibling || allowed == "all" || allowed.contains(&format!("`{used}`")),
                "{name} may not use {used}"
            );
            assert!(
                !(stands_alone && HEAVY.contains(&used)),
                "{name} must stand alone, without {used}"
            );
        }
    }
}
