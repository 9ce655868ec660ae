//! Cases about files and folders. Each folder has a file that is equal or much like its namesakes
//! in the others, and perhaps files of its own.

use fastrand::Rng;

use super::model::{Maker, Meaning, Node, Shape, Step};
use super::{Case, Files};

/// Makes the things of one case. Each name and line has its number, since cases share a repository.
struct Site {
    maker: Maker,
    case: usize,
}

pub fn case(rng: Rng, number: usize) -> Case {
    let mut site = Site { maker: Maker::new(rng), case: number };
    let root = site.folders();
    let mut side = || loop {
        if let Some(steps) = site.edit(&root) {
            return steps;
        }
    };
    let ours = side();
    let theirs = side();
    let both = root.after_both(&ours, &theirs);
    let both = both.iter().filter(|root| root.meaning().is_some());
    Case {
        syntax: None,
        versions: [&root, &root.after(&ours), &root.after(&theirs)].map(files),
        expected: both.map(|root| meaning(&files(root))).collect(),
        story: format!("{ours:?} and {theirs:?}"),
    }
}

pub fn meaning(files: &Files) -> Meaning {
    let files = files.iter().map(|(path, text)| (path.clone(), Meaning::Scalar(text.clone())));
    Meaning::Table(files.collect())
}

fn files(folder: &Node) -> Files {
    let mut all = Files::new();
    for child in &folder.children {
        if child.shape == Shape::Table {
            let inside = files(child).into_iter();
            all.extend(inside.map(|(path, text)| (format!("{}/{path}", child.name), text)));
        } else {
            let lines = child.children.iter().map(|line| match &line.shape {
                Shape::Scalar(text) => format!("{text}\n"),
                _ => unreachable!("a file holds only lines"),
            });
            all.insert(child.name.clone(), lines.collect());
        }
    }
    all
}

impl Site {
    /// A word that nothing else has. Its first letter leaves the order of names to chance.
    fn word(&mut self) -> String {
        format!("{}{}-{}", self.maker.rng.lowercase(), self.maker.fresh(), self.case)
    }

    fn file(&mut self, name: &str) -> Node {
        let line = |_| {
            let text = format!("setting {} = default", self.word());
            self.maker.scalar("", text)
        };
        let lines = (0..8).map(line).collect();
        self.maker.node(name, Shape::List, lines)
    }

    fn folders(&mut self) -> Node {
        let template = self.file(&format!("app-{}.conf", self.case));
        let are_equal = self.maker.rng.bool();
        let mut folders = Vec::new();
        for _ in 0..self.maker.rng.usize(2..4) {
            let name = self.word();
            let mut files = vec![self.maker.copy(&template)];
            if !are_equal {
                files[0].children[0].shape = Shape::Scalar(format!("name = {name}"));
            }
            for own in ["hosts", "users"].iter().take(self.maker.rng.usize(..3)) {
                files.push(self.file(&format!("{own}-{}", self.case)));
            }
            folders.push(self.maker.node(&name, Shape::Table, files));
        }
        self.maker.node("", Shape::Table, folders)
    }

    /// Renames a folder, and perhaps its name in its first file as well.
    fn rename(&mut self, folder: &Node) -> Vec<Step> {
        let name = self.word();
        let inside = Step::Set(folder.children[0].children[0].id, format!("name = {name}"));
        let inside = self.maker.rng.bool().then_some(inside);
        [Step::Rename(folder.id, name)].into_iter().chain(inside).collect()
    }

    /// None if chance asked for what can't be done.
    fn edit(&mut self, root: &Node) -> Option<Vec<Step>> {
        let folder = self.maker.pick(&root.children);
        let others: Vec<_> = root.children.iter().filter(|other| other.id != folder.id).collect();
        let other = *self.maker.pick(&others);
        let file = self.maker.pick(&folder.children);
        let place = self.maker.place(folder, None);
        let clear = |folder: &Node| {
            Vec::from_iter(folder.children.iter().map(|file| Step::Delete(file.id)))
        };
        let word = self.word();
        Some(match self.maker.rng.u8(..16) {
            0..4 => {
                vec![Step::Set(self.maker.pick(&file.children[2..]).id, format!("edit {word}"))]
            }
            4 | 5 => vec![Step::Add(self.file(&word), place)],
            6 => vec![Step::Delete(file.id)],
            7 => vec![Step::Rename(file.id, word)],
            8 => vec![
                Step::Delete(file.id),
                Step::Add(self.file(&format!("{}.new", file.name)), place),
            ],
            9 => vec![
                Step::Rename(file.id, word),
                Step::Move(file.id, self.maker.place(other, None)),
            ],
            10 => self.rename(folder),
            11 => root.children.iter().flat_map(|folder| self.rename(folder)).collect(),
            12 => [self.rename(folder), clear(other)].concat(),
            13 => clear(folder),
            14 => {
                // A renamed folder, and a look-alike of its first file in a new one. An exact copy
                // beside an edited original would be the very text of the opposite intent.
                let mut decoy = self.maker.copy(&folder.children[0]);
                decoy.children[0].shape = Shape::Scalar(format!("name = {word}"));
                let decoy = self.maker.node(&word, Shape::Table, vec![decoy]);
                [self.rename(folder), vec![Step::Add(decoy, self.maker.place(root, None))]].concat()
            }
            // Two folders trade names, which shows only in files that differ.
            _ if folder.children[0].meaning() == other.children[0].meaning() => return None,
            _ => vec![
                Step::Rename(folder.id, other.name.clone()),
                Step::Rename(other.id, folder.name.clone()),
            ],
        })
    }
}
