//! Parents, for a walk that may go on for long. Asking for each check-in's costs several times as
//! much as reading its rows with all the others, so a walk that has come far reads the whole graph.

use foldhash::HashMap;

use super::blobs::Rid;
use super::checkin_graph::Vertex;
use crate::error::Result;
use crate::store::connection::Store;

/// A walk is far once it has taken so many steps, and this part of the generations that are left.
const LEAST_STEPS: i64 = 200;
const PART: i64 = 32;

pub struct Ancestry<'s> {
    store: &'s Store,
    steps: i64,
    graph: Option<Graph>,
}

struct Graph {
    vertices: HashMap<Rid, Vertex>,
    /// Each child with a parent, in the order of `plink`.
    links: Vec<(Rid, Rid)>,
}

impl<'s> Ancestry<'s> {
    pub fn new(store: &'s Store) -> Self {
        Self { store, steps: 0, graph: None }
    }

    pub fn parents(&mut self, child: &Vertex) -> Result<Vec<Vertex>> {
        self.steps += 1;
        if self.graph.is_none() && self.steps > LEAST_STEPS.max(child.generation / PART) {
            self.graph = Some(self.store.snapshot(|| Graph::read(self.store))?);
        }
        match self.graph.as_ref().and_then(|graph| graph.parents(child.rid)) {
            Some(parents) => child.refuse_circles(parents),
            None => self.store.parents(child),
        }
    }
}

impl Graph {
    fn read(store: &Store) -> Result<Self> {
        let vertices = store.rows(
            "SELECT hash, rid, generation, rank FROM manifest",
            &[],
            Vertex::from_row,
        )?;
        let links =
            store.rows("SELECT child, parent FROM plink ORDER BY child, position", &[], |row| {
                Ok((row.get(0)?, row.get(1)?))
            })?;
        Ok(Self {
            vertices: vertices.into_iter().map(|vertex| (vertex.rid, vertex)).collect(),
            links,
        })
    }

    fn parents(&self, child: Rid) -> Option<Vec<Vertex>> {
        self.vertices.get(&child)?;
        let links = self.links[self.links.partition_point(|link| link.0 < child)..].iter();
        links
            .take_while(|link| link.0 == child)
            .map(|(_, parent)| self.vertices.get(parent).copied())
            .collect()
    }
}
