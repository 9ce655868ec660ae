//! docs/format.md, through a reader in another language that was written from it alone.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use bstr::ByteSlice;

use crate::support::{Dir, Held, id, text};

#[test]
fn a_second_reader_lists_a_checkins_files_and_checks_their_hashes() {
    let dir = Dir::repo();
    (0..3000).for_each(|number| {
        dir.write(format!("d{}/f{number}", number % 7), (number % 3).to_string())
    });
    dir.write(OsStr::from_bytes(b"odd \\x41\n\t\xff\xc2\x85\xc3\xa9"), "odd");
    dir.sh("ln -s d0 link; echo run >run; chmod +x run");
    let uuid = dir.checkin("F not a card", &[]);
    for uuid in dir.query("SELECT uuid FROM blob") {
        dir.write(format!("../artifacts/{uuid}"), dir.run(&format!("artifact {uuid}")).stdout);
    }
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/testdata/format/list_files.py");
    let list = || dir.program("python3").args([script, "../artifacts", &uuid]).output().unwrap();

    let mut files = Vec::from_iter(dir.files());
    files.sort_by_key(|(path, _)| path.as_os_str().to_owned());
    let expected = files.iter().flat_map(|(path, held)| {
        let (mode, content) = match held {
            Held::File(content) => ('-', id(content)),
            Held::Executable(content) => ('x', id(content)),
            Held::Symlink(target) => ('l', id(target.as_os_str().as_bytes())),
        };
        [format!("{mode} {content} ").as_bytes(), path.as_os_str().as_bytes(), b"\0"].concat()
    });
    assert!(list().stdout.as_bstr() == expected.collect::<Vec<_>>().as_bstr());
    dir.write(format!("../artifacts/{}", id("odd")), "altered");
    assert!(text(&list().stderr).contains("doesn't match its hash"));
}
