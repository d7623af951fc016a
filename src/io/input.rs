//! What every reader starts with.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::FileError;
use crate::{Error, Result};

/// The bytes of a file, unless there are more than `limit`.
pub(super) fn read_at_most(path: &Path, limit: u64) -> Result<Option<Vec<u8>>> {
    let read = || -> io::Result<_> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        if length > limit {
            return Ok(None);
        }
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(length as usize)?;
        // A pipe does not know its length.
        file.take(limit + 1).read_to_end(&mut bytes)?;
        Ok((bytes.len() as u64 <= limit).then_some(bytes))
    };
    read().map_err(|cause| Error::Io { path: path.into(), cause })
}

/// What `parse` makes of a file of at most `limit` bytes.
pub(super) fn read_with<T>(path: &Path, limit: u64, parse: impl FnOnce(Vec<u8>) -> Result<T, FileError>) -> Result<T> {
    let bytes = read_at_most(path, limit)?.ok_or(FileError::TooLarge { bytes: limit });
    bytes.and_then(parse).map_err(|cause| cause.at(path))
}

/// Removes a byte-order mark and turns UTF-16, which Windows editors and shells write, into UTF-8.
pub(super) fn decode(mut bytes: Vec<u8>) -> Vec<u8> {
    let unit = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => u16::from_be_bytes,
        _ => {
            let marks = bytes.chunks(3).take_while(|&chunk| chunk == "\u{feff}".as_bytes()).count();
            bytes.drain(..3 * marks);
            return bytes;
        }
    };
    let characters = char::decode_utf16(bytes.as_chunks().0.iter().map(|&pair| unit(pair)));
    let characters = characters.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER));
    characters.skip_while(|&character| character == '\u{feff}').collect::<String>().into_bytes()
}
