//! A tree of things with ids, and edits that name them by id. So the model knows what became of
//! each thing, which a merge has to infer.

use std::collections::BTreeMap;

use fastrand::Rng;

pub type Id = u32;

/// A key, a list item, a folder, a file or a line.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub id: Id,
    /// Empty in a list.
    pub name: String,
    pub shape: Shape,
    pub children: Vec<Node>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Scalar(String),
    List,
    Table,
}

/// A tree without its ids, and without the order of its tables.
#[derive(Clone, Debug, PartialEq)]
pub enum Meaning {
    Scalar(String),
    List(Vec<Meaning>),
    Table(BTreeMap<String, Meaning>),
}

/// A place among a parent's children, by both of its neighbours. None is the start or the end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    parent: Id,
    after: Option<Id>,
    before: Option<Id>,
}

/// Which neighbour a place goes by, once another edit has parted the two.
#[derive(Clone, Copy)]
enum Neighbour {
    Previous,
    Next,
}

/// One side's edit is a few of these.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Set(Id, String),
    Rename(Id, String),
    Move(Id, Place),
    Add(Node, Place),
    Delete(Id),
}

/// Chance, and ids that are used once.
pub struct Maker {
    pub rng: Rng,
    last_id: Id,
}

impl Maker {
    pub fn new(rng: Rng) -> Self {
        Self { rng, last_id: 0 }
    }

    pub fn fresh(&mut self) -> Id {
        self.last_id += 1;
        self.last_id
    }

    pub fn node(&mut self, name: &str, shape: Shape, children: Vec<Node>) -> Node {
        Node { id: self.fresh(), name: name.to_owned(), shape, children }
    }

    pub fn scalar(&mut self, name: &str, text: String) -> Node {
        self.node(name, Shape::Scalar(text), Vec::new())
    }

    pub fn pick<'a, T>(&mut self, things: &'a [T]) -> &'a T {
        &things[self.rng.usize(..things.len())]
    }

    /// Another thing that is equal to this one.
    pub fn copy(&mut self, node: &Node) -> Node {
        let children = node.children.iter().map(|child| self.copy(child)).collect();
        self.node(&node.name, node.shape.clone(), children)
    }

    /// Any place in `parent`, as it is without the child `moved`.
    pub fn place(&mut self, parent: &Node, moved: Option<Id>) -> Place {
        let ids = parent.children.iter().map(|child| child.id);
        let ids: Vec<_> = ids.filter(|&id| Some(id) != moved).collect();
        let at = self.rng.usize(..=ids.len());
        let after = at.checked_sub(1).map(|previous| ids[previous]);
        Place { parent: parent.id, after, before: ids.get(at).copied() }
    }
}

impl Node {
    /// The place that a child has.
    pub fn place_of(&self, child: Id) -> Place {
        let at = self.position(child).unwrap();
        let after = at.checked_sub(1).map(|previous| self.children[previous].id);
        Place { parent: self.id, after, before: self.children.get(at + 1).map(|next| next.id) }
    }

    fn position(&self, child: Id) -> Option<usize> {
        self.children.iter().position(|other| other.id == child)
    }

    fn find(&mut self, id: Id) -> Option<&mut Self> {
        if self.id == id {
            return Some(self);
        }
        self.children.iter_mut().find_map(|child| child.find(id))
    }

    fn take(&mut self, id: Id) -> Option<Self> {
        match self.position(id) {
            Some(at) => Some(self.children.remove(at)),
            None => self.children.iter_mut().find_map(|child| child.take(id)),
        }
    }

    fn put(&mut self, node: Self, place: Place, neighbour: Neighbour) -> Option<()> {
        let parent = self.find(place.parent)?;
        let previous = place.after.map_or(Some(0), |id| Some(parent.position(id)? + 1));
        let next = place.before.map_or(Some(parent.children.len()), |id| parent.position(id));
        let at = match neighbour {
            Neighbour::Previous => previous.or(next),
            Neighbour::Next => next.or(previous),
        };
        parent.children.insert(at.unwrap_or(0), node);
        Some(())
    }

    /// None if a step needs something that is gone. What is gone needs no moving or deleting.
    fn edited(&self, steps: &[Step], neighbour: Neighbour) -> Option<Self> {
        let mut root = self.clone();
        for step in steps.iter().cloned() {
            match step {
                Step::Set(id, text) => root.find(id)?.shape = Shape::Scalar(text),
                Step::Rename(id, name) => root.find(id)?.name = name,
                Step::Add(node, place) => root.put(node, place, neighbour)?,
                Step::Delete(id) => _ = root.take(id),
                Step::Move(id, place) => {
                    if let Some(node) = root.take(id) {
                        root.put(node, place, neighbour)?;
                    }
                }
            }
        }
        Some(root)
    }

    /// The tree after an edit that was made for it.
    pub fn after(&self, steps: &[Step]) -> Self {
        self.edited(steps, Neighbour::Previous).unwrap()
    }

    /// None if a table has two different things of one name.
    pub fn meaning(&self) -> Option<Meaning> {
        let children = self.children.iter().map(Self::meaning).collect::<Option<Vec<_>>>()?;
        Some(match &self.shape {
            Shape::Scalar(text) => Meaning::Scalar(text.clone()),
            Shape::List => Meaning::List(children),
            Shape::Table => {
                let mut table = BTreeMap::new();
                for (child, meaning) in self.children.iter().zip(children) {
                    let earlier = table.insert(child.name.clone(), meaning.clone());
                    if earlier.is_some_and(|earlier| earlier != meaning) {
                        return None;
                    }
                }
                Meaning::Table(table)
            }
        })
    }

    /// Each tree that has both edits, whichever is made first. None if they contradict each other.
    pub fn after_both(&self, ours: &[Step], theirs: &[Step]) -> Vec<Self> {
        let contradict = |steps: (&Step, &Step)| match steps {
            (Step::Set(a, one), Step::Set(b, other))
            | (Step::Rename(a, one), Step::Rename(b, other)) => a == b && one != other,
            (Step::Move(a, one), Step::Move(b, other)) => a == b && one.parent != other.parent,
            _ => false,
        };
        if ours.iter().any(|one| theirs.iter().any(|other| contradict((one, other)))) {
            return Vec::new();
        }
        let orders = [(ours, theirs), (theirs, ours)].into_iter();
        let trees = orders.flat_map(|(first, second)| {
            [Neighbour::Previous, Neighbour::Next].map(|by| self.after(first).edited(second, by))
        });
        trees.collect::<Option<_>>().unwrap_or_default()
    }
}
