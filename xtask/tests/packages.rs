//! What a registry shows of each published package: its metadata, README and licences.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
const LICENCES: [&str; 2] = ["LICENSE-APACHE", "LICENSE-MIT"];
/// crates.io refuses more keywords, or more categories, than this.
const MOST_LABELS: usize = 5;
/// crates.io refuses a longer keyword.
const LONGEST_KEYWORD: usize = 20;

fn published_crates() -> Vec<Value> {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--no-deps", "--offline", "--format-version=1"])
        .current_dir(ROOT)
        .output()
        .unwrap();
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let mut packages = metadata["packages"].as_array().unwrap().clone();
    packages.retain(|package| package["publish"].is_null());
    assert!(packages.iter().any(|package| package["name"] == "enkf"));
    packages
}

fn folder_of(package: &Value) -> &Path {
    Path::new(package["manifest_path"].as_str().unwrap()).parent().unwrap()
}

#[test]
fn each_crate_has_its_metadata() {
    for package in published_crates() {
        let name = &package["name"];
        for key in ["description", "license", "readme", "rust_version"] {
            let is_given = package[key].as_str().is_some_and(|text| !text.is_empty());
            assert!(is_given, "{name} has no {key}");
        }
        for key in ["keywords", "categories"] {
            let count = package[key].as_array().unwrap().len();
            assert!((1..=MOST_LABELS).contains(&count), "{name} has {count} {key}");
        }
        for keyword in package["keywords"].as_array().unwrap() {
            let keyword = keyword.as_str().unwrap();
            let is_plain = keyword.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
            assert!(is_plain && keyword.len() <= LONGEST_KEYWORD, "{name}: keyword {keyword:?}");
        }
    }
}

#[test]
fn each_crate_carries_the_licences() {
    for licence in LICENCES {
        let text = fs::read(Path::new(ROOT).join(licence)).unwrap();
        for package in published_crates() {
            let copy = folder_of(&package).join(licence);
            let is_the_same = fs::read(&copy).is_ok_and(|copied| copied == text);
            assert!(is_the_same, "{} is missing or differs", copy.display());
        }
    }
}

#[test]
fn each_readme_names_its_crate_and_points_to_an_example() {
    for package in published_crates() {
        let name = package["name"].as_str().unwrap();
        let folder = folder_of(&package);
        let readme = fs::read_to_string(folder.join("README.md")).expect(name);
        assert_eq!(readme.lines().next().unwrap(), format!("# {name}"));

        let (_, example) = readme.split_once("## Example").expect(name);
        let points_to_a_file = example.split('`').any(|quoted| folder.join(quoted).is_file());
        assert!(points_to_a_file, "the example in the README of {name} names no file of the crate");
    }
}

#[test]
fn the_python_package_has_its_metadata() {
    let text = fs::read_to_string(Path::new(ROOT).join("pyproject.toml")).unwrap();
    let (_, project) = text.split_once("[project]").unwrap();
    let keys: Vec<&str> = project
        .lines()
        .take_while(|line| !line.starts_with('['))
        .filter_map(|line| Some(line.split_once(" = ")?.0))
        .collect();
    let needed = [
        "classifiers",
        "description",
        "keywords",
        "license",
        "license-files",
        "readme",
        "requires-python",
    ];
    for key in needed {
        assert!(keys.contains(&key), "pyproject.toml has no {key}");
    }
}
