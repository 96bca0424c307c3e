//! Tests of commits and vacuums when storage fails, and when other writers get in between.
//!
//! | Tests | What goes wrong |
//! |---|---|
//! | `each_operation` | every storage operation of every kind of change fails, one after another |
//! | `races` | another writer or a vacuum acts in the middle of a change |
//! | `upkeep` | what follows a commit by itself is missed, or fails |
//!
//! They run on a `faulty_folder` or a `faulty_bucket`, whose `injector` says which operations fail.
//! `fixtures` writes and reads their tiny stores.

mod each_operation;
mod faulty_bucket;
mod faulty_folder;
mod fixtures;
mod injector;
mod races;
mod upkeep;
