//! Replacing a file all at once.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::{Cluster, Error, Result};

/// Puts what `write` produces at `path`, or fails and leaves any earlier file whole.
///
/// Missing folders are created. An existing file keeps its permissions, and a symbolic link to one is followed.
/// In a cluster, only the first rank writes.
pub(crate) fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    if !Cluster::is_leader() {
        return Ok(());
    }
    replace(path, write).map_err(|cause| Error::Io { path: path.to_owned(), cause })
}

fn replace(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let existing = fs::metadata(&target).ok();
    // Renaming over a device or a pipe would destroy it.
    let Some(folder) = target.parent().filter(|_| existing.as_ref().is_none_or(|found| found.is_file())) else {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "not a regular file"));
    };
    fs::create_dir_all(folder)?;

    // Opened here because `tempfile` would make it readable by its owner only.
    let temporary = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    let file = temporary.as_file();
    if let Some(existing) = existing {
        file.set_permissions(existing.permissions())?;
    }
    {
        let mut buffered = BufWriter::new(file);
        write(&mut buffered)?;
        buffered.flush()?;
    }
    file.sync_all()?;
    temporary.persist(&target)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn put(path: &Path, text: &str) -> Result<()> {
        write_atomically(path, |out| out.write_all(text.as_bytes()))
    }

    #[test]
    fn a_failed_write_keeps_the_old_file_and_leaves_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/folders/result");
        put(&path, "old").unwrap();
        let failure = write_atomically(&path, |out| {
            out.write_all(&[0; 100_000])?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert!(matches!(failure, Err(Error::Io { path: named, cause })
            if named == path && cause.kind() == io::ErrorKind::StorageFull));
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
    }

    #[test]
    fn only_regular_files_are_replaced() {
        let folder = tempfile::tempdir().unwrap();
        assert!(put(folder.path(), "text").unwrap_err().to_string().contains("not a regular file"));
    }

    #[cfg(unix)]
    #[test]
    fn permissions_are_ordinary_or_kept_and_links_are_followed() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let [ordinary, path, link] = ["ordinary", "result", "link"].map(|name| folder.path().join(name));
        let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        fs::write(&ordinary, "").unwrap();
        put(&path, "old").unwrap();
        assert_eq!(mode(&path), mode(&ordinary));

        fs::set_permissions(&path, fs::Permissions::from_mode(0o660)).unwrap();
        symlink(&path, &link).unwrap();
        put(&link, "new").unwrap();
        assert_eq!((mode(&path), fs::read_to_string(&path).unwrap().as_str()), (0o660, "new"));
        assert!(link.is_symlink());
    }
}
