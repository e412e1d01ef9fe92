use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Error;
use crate::file::check_room;

/// How much of a file's start is searched for the zeros that betray UTF-16 with no byte-order mark.
const SNIFFED_BYTES: usize = 200;
/// Decoding and mending the line ends hold up to this many copies of the text at once.
const COPIES: usize = 3;

/// Text with `\n` line ends, from UTF-8, UTF-16 or, failing those, Windows-1252.
///
/// # Errors
/// If the bytes are not text, or there is no memory for it.
pub fn decode(bytes: &[u8]) -> Result<String, Error> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(Error::new(
            "this is an archive, or an old or encrypted workbook: save it as .xlsx or as text",
        ));
    }
    check_room(COPIES * bytes.len() / size_of::<f64>(), 1)?;
    let start = &bytes[..bytes.len().min(SNIFFED_BYTES)];
    let zeros =
        |parity: usize| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    // Half of the characters, at two bytes each.
    let half = start.len() / 4;
    let unmarked = [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(parity, _)| zeros(parity) > half && zeros(1 - parity) == 0);
    let unmarked = unmarked.map(|(_, encoding)| (encoding, 0));
    let text = match Encoding::for_bom(bytes).or(unmarked) {
        Some((encoding, mark)) => encoding.decode_without_bom_handling(&bytes[mark..]).0,
        None => std::str::from_utf8(bytes)
            .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into),
    };
    // DOS programs end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    if text.contains('\0') {
        return Err(Error::new("this is not a text file"));
    }
    Ok(if text.contains('\r') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    })
}
