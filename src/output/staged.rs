//! Files that are written under a temporary name, so that a failed run leaves an earlier result whole.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

pub type Writer = BufWriter<File>;

/// Dropping it removes the temporary file.
pub struct Staged {
    target: PathBuf,
    /// A pipe or a device has none, since a rename would replace it.
    temporary: Option<TempPath>,
}

/// The file behind any links, which need not exist yet.
fn behind_links(path: &Path) -> PathBuf {
    match (path.canonicalize(), path.read_link(), path.try_exists()) {
        (Ok(file), ..) => file,
        (_, Ok(next), Ok(false)) => behind_links(&path.with_file_name(next)),
        _ => path.into(),
    }
}

impl Staged {
    pub fn create(path: &Path) -> io::Result<(Self, Writer)> {
        // A link stays a link, and the file behind it is replaced.
        let target = behind_links(path);
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut builder = tempfile::Builder::new();
        match target.metadata() {
            Ok(existing) if existing.is_dir() => return Err(io::Error::other("it is a folder; name a file")),
            Ok(existing) => {
                let file = File::options().write(true).open(&target)?;
                if !existing.is_file() {
                    return Ok((Self { target, temporary: None }, BufWriter::new(file)));
                }
                #[cfg(unix)]
                builder.permissions(existing.permissions());
            }
            Err(_) if !folder.is_dir() => {
                let message = format!("the folder {} does not exist; create it", folder.display());
                return Err(io::Error::new(io::ErrorKind::NotFound, message));
            }
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(cause),
            Err(_) => {
                #[cfg(unix)]
                builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
            }
        }
        let (file, temporary) = builder.prefix(".parasine-").suffix(".tmp").tempfile_in(folder)?.into_parts();
        Ok((Self { target, temporary: Some(temporary) }, BufWriter::with_capacity(1 << 16, file)))
    }

    pub fn target(&self) -> &Path {
        &self.target
    }

    /// Whether it is a pipe or a device, which has taken the bytes already.
    pub fn is_stream(&self) -> bool {
        self.temporary.is_none()
    }

    /// A file with no name. It lies beside the target, since the system's folder for them may be in memory.
    pub fn scratch_file(&self) -> io::Result<File> {
        self.temporary.as_ref().and_then(|path| path.parent()).map_or_else(tempfile::tempfile, tempfile::tempfile_in)
    }

    /// Flushes the file. One that will replace another must reach the disk first.
    pub fn close(self, writer: Writer) -> io::Result<Self> {
        let file = writer.into_inner()?;
        if self.temporary.is_some() && self.target.exists() {
            file.sync_data()?;
        }
        Ok(self)
    }

    /// It will be committed under this name, in the same folder.
    pub fn renamed(self, name: &OsStr) -> Self {
        Self { target: self.target.with_file_name(name), ..self }
    }

    pub fn commit(self) -> io::Result<()> {
        self.temporary.map_or(Ok(()), |temporary| Ok(temporary.persist(&self.target)?))
    }
}
