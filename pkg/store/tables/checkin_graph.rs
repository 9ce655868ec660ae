//! The tables that index check-ins: `manifest`, `plink`, `mlink`, `label` and `leaf`.

use std::cmp::Ordering;

use super::blobs::{Rid, by_hash};
use crate::error::{Error, Result};
use crate::hash::{ArtifactId, GitId};
use crate::manifest::{Date, Edit, RepoPath};
use crate::store::connection::{Store, Tx};
use crate::store::value::{Row, params};

/// A check-in's place in history. Of two, the descendant is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vertex {
    pub id: ArtifactId,
    pub rid: Rid,
    pub generation: i64,
    /// Like a date, but always later than the parents'. It orders history for people.
    pub rank: i64,
}

impl Vertex {
    pub(super) fn from_row(row: &Row) -> Result<Self> {
        Ok(Self { id: row.get(0)?, rid: row.get(1)?, generation: row.get(2)?, rank: row.get(3)? })
    }

    /// Its parents as the index has them, unless damage there could lead a walk round in a circle.
    pub(super) fn refuse_circles(&self, parents: Vec<Self>) -> Result<Vec<Self>> {
        if parents.iter().any(|parent| parent.generation >= self.generation) {
            return Err(Error::damaged(format!(
                "the index puts check-in {} before its parent",
                self.id.short()
            ))
            .hint("`cambria rebuild` makes the index again"));
        }
        Ok(parents)
    }

    /// The generation and rank of a check-in with these parents and this date.
    pub fn place(parents: &[Self], date: Option<Date>) -> (i64, i64) {
        let generation =
            parents.iter().map(|parent| parent.generation).max().unwrap_or(0).saturating_add(1);
        let after_parents = parents.iter().map(|parent| parent.rank.saturating_add(1));
        (generation, after_parents.fold(date.map_or(0, Date::seconds), i64::max))
    }
}

impl Ord for Vertex {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.generation, self.id).cmp(&(other.generation, other.id))
    }
}

impl PartialOrd for Vertex {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// All that the index says about one check-in.
#[derive(Debug)]
pub struct Links {
    pub id: ArtifactId,
    pub parents: Vec<ArtifactId>,
    pub date: Option<Date>,
    pub labels: Vec<String>,
    /// The git commit that it was imported from.
    pub commit: Option<GitId>,
    /// The paths at which it differs from every parent.
    pub files: Vec<Edit>,
}

impl Store {
    /// A check-in's place, if it is indexed, which means that it and its past are whole.
    pub fn vertex(&self, id: ArtifactId) -> Result<Option<Vertex>> {
        let sql =
            by_hash!("SELECT b.hash, rid, generation, rank FROM blob b JOIN manifest USING (rid)");
        self.row(sql, params![id], Vertex::from_row)
    }

    pub fn existing_vertex(&self, id: ArtifactId) -> Result<Vertex> {
        self.vertex(id)?.ok_or_else(|| {
            Error::damaged(format!("check-in {} isn't in the index", id.short()))
                .hint("`cambria rebuild` makes the index again")
        })
    }

    pub fn parents(&self, child: &Vertex) -> Result<Vec<Vertex>> {
        child.refuse_circles(self.indexed_parents(child)?)
    }

    fn indexed_parents(&self, child: &Vertex) -> Result<Vec<Vertex>> {
        let sql = "SELECT hash, rid, generation, rank
                   FROM plink JOIN manifest ON rid = parent WHERE child = ? ORDER BY position";
        self.rows(sql, params![child.rid], Vertex::from_row)
    }

    /// Every indexed check-in, parents first.
    pub fn vertices(&self) -> Result<Vec<Vertex>> {
        let sql = "SELECT blob.hash, rid, generation, rank FROM manifest JOIN blob USING (rid) ORDER BY rank, generation";
        self.rows(sql, &[], Vertex::from_row)
    }

    /// Some check-ins without parents, the first to arrive first.
    pub fn roots(&self, most: u32) -> Result<Vec<ArtifactId>> {
        let sql = "SELECT hash FROM manifest WHERE generation = 1 ORDER BY rid LIMIT ?";
        self.values(sql, params![most])
    }

    pub fn labelled(&self, label: &str) -> Result<Vec<ArtifactId>> {
        self.values(
            "SELECT hash FROM label JOIN blob ON rid = manifest WHERE name = ?",
            params![label],
        )
    }

    /// The check-ins that changed this file, or anything in this directory.
    pub fn touching(&self, path: &RepoPath) -> Result<Vec<Rid>> {
        self.values(
            "SELECT manifest FROM mlink WHERE fn = ?1
             UNION ALL SELECT manifest FROM mlink WHERE fn > ?1 || '/' AND fn < ?1 || '0'",
            params![path],
        )
    }

    /// The check-ins that changed this very file, each with the rid of what it left there, if anything.
    pub fn edits_of(&self, path: &RepoPath) -> Result<Vec<(Vertex, Option<Rid>)>> {
        let sql = "SELECT hash, rid, generation, rank, fid
                   FROM mlink JOIN manifest m ON m.rid = mlink.manifest WHERE fn = ?";
        self.rows(sql, params![path], |row| {
            // A submodule link has no content.
            Ok((Vertex::from_row(row)?, row.get::<Option<Rid>>(4)?.filter(|&fid| fid != Rid(0))))
        })
    }

    /// The check-ins that deleted a file, once for each.
    pub fn deleting(&self) -> Result<Vec<Rid>> {
        self.values("SELECT manifest FROM file_change WHERE fid IS NULL", &[])
    }

    /// Every path that a check-in has changed.
    pub fn paths_in_history(&self) -> Result<Vec<RepoPath>> {
        self.values("SELECT DISTINCT fn FROM mlink", &[])
    }

    /// What a row of `mlink` holds for the path that `edit` changes.
    fn fid(&self, edit: &Edit) -> Result<Option<Rid>> {
        let fid = |node: crate::manifest::Node| {
            node.artifact().map_or(Ok(Rid(0)), |id| self.existing_rid(id))
        };
        edit.node.map(fid).transpose().map_err(|error| error.about(&edit.path))
    }

    /// The tables whose rows for a check-in aren't what `links` says. Rows that shouldn't be there
    /// are found by [`Self::link_counts`].
    pub fn tables_unlike(&self, vertex: &Vertex, links: &Links) -> Result<Vec<&'static str>> {
        let parents = self.indexed_parents(vertex)?;
        let is_merge = self.value(
            "SELECT is_merge FROM manifest WHERE rid = ? AND hash = ?",
            params![vertex.rid, vertex.id],
        )?;
        let mut unlike = Vec::new();
        if !parents.iter().map(|parent| &parent.id).eq(&links.parents) {
            unlike.push("plink");
        } else if (vertex.generation, vertex.rank) != Vertex::place(&parents, links.date)
            || is_merge != Some(parents.len() > 1)
        {
            unlike.push("manifest");
        }
        for label in &links.labels {
            unlike.extend((!self.labelled(label)?.contains(&links.id)).then_some("label"));
        }
        if let Some(commit) = links.commit {
            unlike.extend(self.checkin_of(commit)?.is_none().then_some("git_commit"));
        }
        for edit in &links.files {
            let sql = "SELECT fid FROM mlink WHERE fn = ? AND manifest = ?";
            let stored = self.row(sql, params![edit.path, vertex.rid], |row| row.get(0))?;
            unlike.extend((stored != Some(self.fid(edit)?)).then_some("mlink"));
        }
        unlike.dedup();
        Ok(unlike)
    }

    /// The number of rows in `manifest`, `plink`, `label` and `mlink`.
    pub fn link_counts(&self) -> Result<[usize; 4]> {
        let sql = "SELECT count(*) FROM manifest UNION ALL SELECT count(*) FROM plink
                   UNION ALL SELECT count(*) FROM label UNION ALL SELECT count(*) FROM file_change";
        let counts: Vec<i64> = self.values(sql, &[])?;
        Ok(std::array::from_fn(|table| counts[table] as usize))
    }

    /// Whether `leaf` lists exactly the check-ins without children.
    pub fn leaves_are_right(&self) -> Result<bool> {
        let childless: Vec<Rid> = self
            .values("SELECT rid FROM manifest EXCEPT SELECT parent FROM plink ORDER BY 1", &[])?;
        Ok(childless == self.values::<Rid>("SELECT rid FROM leaf ORDER BY rid", &[])?)
    }
}

impl Tx<'_> {
    /// Indexes a stored check-in whose parents are indexed, unless that has been done.
    pub fn link(&self, links: &Links) -> Result<()> {
        let rid = self.existing_rid(links.id)?;
        let parents = links.parents.iter().map(|&parent| self.existing_vertex(parent));
        let parents = parents.collect::<Result<Vec<_>>>()?;
        let (generation, rank) = Vertex::place(&parents, links.date);
        let sql = "INSERT INTO manifest VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING";
        if !self.changes(sql, params![rid, links.id, parents.len() > 1, generation, rank])? {
            return Ok(());
        }
        self.run("INSERT INTO leaf VALUES (?) ON CONFLICT DO NOTHING", params![rid])?;
        for (parent, position) in parents.iter().zip(0u32..) {
            self.run("INSERT INTO plink VALUES (?, ?, ?) ON CONFLICT (child, position) DO UPDATE SET parent = excluded.parent", params![parent.rid, rid, position])?;
            self.run("DELETE FROM leaf WHERE rid = ?", params![parent.rid])?;
        }
        for label in &links.labels {
            self.run(
                "INSERT INTO label VALUES (?, ?) ON CONFLICT DO NOTHING",
                params![rid, label],
            )?;
        }
        if let Some(commit) = links.commit {
            self.set_commit(links.id, commit)?;
        }
        self.link_files(rid, &links.files)
    }

    fn link_files(&self, checkin: Rid, files: &[Edit]) -> Result<()> {
        let paths: Vec<_> = files.iter().map(|edit| &edit.path).collect();
        let contents: Vec<_> =
            files.iter().map(|edit| edit.node.and_then(|node| node.artifact())).collect();
        let fnids = self.value_of_each("SELECT fnid FROM filename WHERE name = ?", &paths)?;
        let fids = self.value_of_each(by_hash!("SELECT rid FROM blob b"), &contents)?;
        let mut last_fnid: i64 = self.value("SELECT max(fnid) FROM filename", &[])?.unwrap_or(0);
        for ((edit, fnid), fid) in files.iter().zip(fnids).zip(fids) {
            if fnid.is_none() {
                last_fnid += 1;
                self.run("INSERT INTO filename VALUES (?, ?)", params![last_fnid, edit.path])?;
            }
            let fid = fid.map_or_else(|| self.fid(edit), |fid| Ok(Some(fid)))?;
            let sql = "INSERT INTO file_change VALUES (?, ?, ?) ON CONFLICT (fnid, manifest) DO UPDATE SET fid = excluded.fid";
            self.run(sql, params![fnid.unwrap_or(last_fnid), checkin, fid])?;
        }
        Ok(())
    }
}
