use std::path::PathBuf;

use enkf_examples::EXAMPLES;

use super::Console;
use crate::document::nearest;
use crate::error::{Error, Result};
use crate::folder::Folder;

pub(super) fn new(name: Option<&str>, dir: Option<PathBuf>, console: &Console) -> Result<()> {
    let Some(name) = name else {
        EXAMPLES.iter().for_each(|example| {
            console.say(format_args!("{:<20}{}", example.name, example.summary))
        });
        console.say("\nWrite one with: enkf new EXAMPLE DIR");
        return Ok(());
    };
    let names = || EXAMPLES.iter().map(|example| example.name);
    let example = EXAMPLES.iter().find(|example| example.name == name).ok_or_else(|| {
        let guess = nearest(name, names())
            .map(|best| format!("did you mean `{best}`? "))
            .unwrap_or_default();
        Error::input(format!("there is no example `{name}`"))
            .help(format!("{guess}The examples are: {}", names().collect::<Vec<_>>().join(", ")))
    })?;
    let folder = Folder::create(&dir.unwrap_or_else(|| name.into()))?;
    if let Some(path) =
        example.files.iter().map(|(name, _)| folder.path(name)).find(|path| path.exists())
    {
        return Err(Error::in_file(&path, None, "it already exists").help("choose another folder"));
    }
    example.files.iter().try_for_each(|(name, text)| folder.write(name, text))?;
    console.say(format_args!(
        "Wrote {}. Read its comments, then give it to `enkf run`.",
        folder.path("problem.toml").display()
    ));
    Ok(())
}
