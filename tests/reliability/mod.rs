//! Breaking things on purpose. Each test is quick here, and long under scripts/soak.

mod concurrency;
mod damage;
mod disks;
mod formats;
mod kills;
mod limits;
mod model;
mod networks;
mod patches;
mod power;
mod saved_files;
mod scene;
mod trust;
mod unreadable;
