//! Hearing, through LISTEN, that a writer on any host has committed news.

use std::future::poll_fn;
use std::thread;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio_postgres::AsyncMessage;

use super::connect::Connected;
use super::database::Database;
use crate::store::runtime::Runtime;

const PAUSE: Duration = Duration::from_millis(500);

pub struct Listening(
    #[expect(dead_code, reason = "dropping it ends the thread")] oneshot::Sender<()>,
);

/// Calls back on news, on a connection of its own that is made again whenever it is lost.
pub fn listen(database: &Database, heard: impl Fn() + Send + 'static) -> Listening {
    let database = database.clone();
    let (listening, ended) = oneshot::channel();
    thread::spawn(move || {
        let for_ever = async {
            loop {
                listen_once(&database, &heard).await;
                tokio::time::sleep(PAUSE).await;
            }
        };
        Runtime::on_this_thread().map(|runtime| {
            runtime.block_on(async {
                tokio::select! { _ = ended => {}, () = for_ever => {} }
            })
        })
    });
    Listening(listening)
}

async fn listen_once(database: &Database, heard: &impl Fn()) {
    let Ok(Connected { client, mut connection, is_pooled }) = database.connect().await else {
        return;
    };
    if is_pooled {
        // LISTEN would stay with a session that others get next. Every listener also looks for
        // itself now and then, and here that must do.
        drop((client, connection));
        return std::future::pending().await;
    }
    let hear = async {
        while let Some(Ok(message)) = poll_fn(|cx| connection.poll_message(cx)).await {
            if let AsyncMessage::Notification(_) = message {
                heard();
            }
        }
    };
    let ask = async {
        if client.batch_execute(&format!("LISTEN \"{}\"", database.schema())).await.is_ok() {
            // There may have been news while nobody listened.
            heard();
            std::future::pending::<()>().await;
        }
    };
    tokio::select! { () = hear => {}, () = ask => {} }
}
