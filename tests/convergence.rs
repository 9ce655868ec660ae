//! A seeded simulation: peers that work and sync in any order end in one state.

use std::sync::Arc;

use cambria::internal::{
    Algorithm, BaseIs, Caller, Code, Connection, Date, Direction, Exchange, Hooks, IfEdited,
    IfUnrelated, MakeCheckin, Naming, Result, Service, Stamp, Unattended, WhichPeer,
};
use fastrand::Rng;

use crate::support::{Dir, as_bot};

const PEERS: usize = 4;
const BRANCHES: [&str; 3] = ["main", "one", "two"];

fn sync(peer: &Connection, other: &Dir, direction: Direction, branch: Option<&str>) -> Result<u64> {
    let synced = as_bot(peer)
        .exchange(Exchange {
            peer: WhichPeer::Once(other.path.clone()),
            naming: Naming::Nothing,
            change: None,
            direction,
            branch: branch.map(str::to_owned).map(Into::into),
            if_unrelated: IfUnrelated::Allow,
            hooks: Hooks::Run,
        })?
        .synced;
    Ok(synced.sent + synced.received)
}

fn act(peer: &Connection, dirs: &[Dir], random: &mut Rng) -> Result<()> {
    // The clocks are all wrong, and often equal.
    let stamp = Stamp::new("peer", Date::new(random.i64(0..3), 0).unwrap());
    let service = Service::new(peer, Caller::program(&stamp));
    let branch = BRANCHES[random.usize(..3)];
    let head = random.choice(&service.heads()?).map(|head| head.uuid.to_string());
    let mut request = MakeCheckin { message: Some("work".to_owned()), ..MakeCheckin::default() };
    match random.u8(..12) {
        0..3 => {}
        3 => request.base = BaseIs::Amended,
        4 => request.branch = Some(branch.into()),
        5 => request.parents = ["@".to_owned()].into_iter().chain(head).collect(),
        6 => return service.checkout(branch, IfEdited::SetAside).map(drop),
        7 => return service.undo(IfEdited::SetAside).map(drop),
        8 => return service.redo(IfEdited::SetAside).map(drop),
        _ => {
            let direction = [Direction::Pull, Direction::Push, Direction::Both][random.usize(..3)];
            return sync(
                peer,
                &dirs[random.usize(..PEERS)],
                direction,
                random.bool().then_some(branch),
            )
            .map(drop);
        }
    }
    std::fs::write(
        peer.root().unwrap().join(random.u8(..4).to_string()),
        random.u8(..9).to_string(),
    )
    .unwrap();
    service.checkin(request).map(drop)
}

#[test]
fn peers_converge_whatever_the_order_of_work_and_syncs() {
    for seed in 0..8 {
        let (mut random, scratch) = (Rng::with_seed(seed), Dir::empty());
        let dirs: Vec<_> = (0..PEERS).map(|n| scratch.beside(&n.to_string())).collect();
        let peers: Vec<_> = dirs
            .iter()
            .map(|dir| {
                Connection::init(&dir.path, Algorithm::Sha256, Arc::new(Unattended)).unwrap()
            })
            .collect();
        for _ in 0..120 {
            if let Err(error) = act(&peers[random.usize(..PEERS)], &dirs, &mut random) {
                let is_refusal = matches!(error.code, Code::NothingToDo | Code::UnknownRev)
                    || error.message.contains("would discard other work");
                assert!(is_refusal, "seed {seed}: {error}");
            }
        }
        let mut line: Vec<_> = (0..PEERS).collect();
        random.shuffle(&mut line);
        for pair in line.windows(2).chain(line.windows(2).rev()) {
            sync(&peers[pair[0]], &dirs[pair[1]], Direction::Both, None).unwrap();
        }
        let tips = |dir: &Dir| dir.query("SELECT uuid FROM tip JOIN blob USING (rid) ORDER BY 1");
        let (first_tips, first_heads) = (tips(&dirs[0]), as_bot(&peers[0]).heads().unwrap());
        assert!(!first_heads.is_empty());
        for (peer, dir) in peers.iter().zip(&dirs) {
            assert_eq!(
                sync(peer, &dirs[usize::from(dir.path == dirs[0].path)], Direction::Both, None)
                    .unwrap(),
                0,
                "seed {seed}"
            );
            assert!(as_bot(peer).verify().unwrap().verdict.is_sound(), "seed {seed}");
            as_bot(peer).rebuild().unwrap();
            assert_eq!(
                (&tips(dir), &as_bot(peer).heads().unwrap()),
                (&first_tips, &first_heads),
                "seed {seed}"
            );
        }
    }
}
