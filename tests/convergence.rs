//! A seeded simulation: peers that work and sync in any order end in one state.

use cambria::internal::{
    Algorithm, Code, Date, Direction, NewCheckin, Peer, Place, Result, Stamp, SyncOptions,
};
use fastrand::Rng;

use crate::support::Dir;

const PEERS: usize = 4;
const BRANCHES: [&str; 3] = ["main", "one", "two"];

fn sync(place: &Place, other: &Dir, direction: Direction, branch: Option<&str>) -> Result<u64> {
    let mut options = SyncOptions::default();
    (options.direction, options.allow_unrelated, options.branch) =
        (direction, true, branch.map(str::to_owned));
    let synced = place.repo().sync(&Peer::parse(&other.path, &other.path)?, &options)?;
    Ok(synced.sent + synced.received)
}

fn act(place: &Place, dirs: &[Dir], random: &mut Rng) -> Result<()> {
    let workspace = place.workspace()?;
    // The clocks are all wrong, and often equal.
    let stamp = Stamp::new("peer", Date::new(random.i64(0..3), 0).unwrap());
    let (branch, heads) = (BRANCHES[random.usize(..3)], place.repo().heads()?);
    let head = random.choice(&heads).map(|head| head.uuid);
    let mut request = NewCheckin::default();
    request.message = Some("work".to_owned());
    match random.u8(..12) {
        0..3 => {}
        3 => request.amend = true,
        4 => request.branch = Some(branch.to_owned()),
        5 => request.parents = [place.revisions()?.resolve("@")?].into_iter().chain(head).collect(),
        6 => return workspace.checkout(branch, true).map(drop),
        7 => return workspace.undo(true, &stamp).map(drop),
        8 => return workspace.redo(true, &stamp).map(drop),
        _ => {
            let direction = [Direction::Pull, Direction::Push, Direction::Both][random.usize(..3)];
            return sync(
                place,
                &dirs[random.usize(..PEERS)],
                direction,
                random.bool().then_some(branch),
            )
            .map(drop);
        }
    }
    std::fs::write(workspace.root().join(random.u8(..4).to_string()), random.u8(..9).to_string())
        .unwrap();
    workspace.checkin(&request, &stamp).map(drop)
}

#[test]
fn peers_converge_whatever_the_order_of_work_and_syncs() {
    for seed in 0..8 {
        let (mut random, scratch) = (Rng::with_seed(seed), Dir::empty());
        let dirs: Vec<_> = (0..PEERS).map(|n| scratch.beside(&n.to_string())).collect();
        let places: Vec<_> = dirs
            .iter()
            .map(|dir| Place::init(&dir.path, Algorithm::Sha256, false).unwrap())
            .collect();
        for _ in 0..120 {
            if let Err(error) = act(&places[random.usize(..PEERS)], &dirs, &mut random) {
                let is_refusal = matches!(error.code, Code::NothingToDo | Code::UnknownRev)
                    || error.message.contains("would discard other work");
                assert!(is_refusal, "seed {seed}: {error}");
            }
        }
        let mut line: Vec<_> = (0..PEERS).collect();
        random.shuffle(&mut line);
        for pair in line.windows(2).chain(line.windows(2).rev()) {
            sync(&places[pair[0]], &dirs[pair[1]], Direction::Both, None).unwrap();
        }
        let tips = |dir: &Dir| dir.query("SELECT uuid FROM tip JOIN blob USING (rid) ORDER BY 1");
        let (first_tips, first_heads) = (tips(&dirs[0]), places[0].repo().heads().unwrap());
        assert!(!first_heads.is_empty());
        for (place, dir) in places.iter().zip(&dirs) {
            assert_eq!(
                sync(place, &dirs[usize::from(dir.path == dirs[0].path)], Direction::Both, None)
                    .unwrap(),
                0,
                "seed {seed}"
            );
            assert!(place.repo().verify().unwrap().is_sound(), "seed {seed}");
            place.repo().rebuild().unwrap();
            assert_eq!(
                (&tips(dir), &place.repo().heads().unwrap()),
                (&first_tips, &first_heads),
                "seed {seed}"
            );
        }
    }
}
