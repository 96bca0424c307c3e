//! DOC

mod bucket;
mod file_system;
mod folder;
mod s3;
mod storage;

#[cfg(test)]
pub(crate) use self::file_system::{FileSystem, OperatingSystem};
pub(crate) use self::folder::FolderLock;
pub use self::s3::connect;
pub(crate) use self::storage::{
    DATA, ListedFile, MANIFESTS, PublishFailure, Storage, is_data_file, random_name,
};
