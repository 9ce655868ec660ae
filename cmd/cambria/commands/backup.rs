//! `backup`.

use cambria::internal;

use super::prelude::*;
use crate::context::database;

/// Copy the whole repository, with its oplog, tokens and settings, while others go on using it
#[derive(Args)]
#[command(after_help = "Example:
  cambria backup /media/backups/monday
  cambria -C /media/backups/monday backup --restore ~/project
  cambria backup postgres://cambria@db.example.org/cambria --objects s3://bucket/folder
  cambria --store postgres://cambria@db.example.org/cambria backup /srv/project")]
pub struct Backup {
    /// A new or empty directory, or the URL of a PostgreSQL database
    destination: PathBuf,
    /// With a database, put large content in this S3 bucket
    #[arg(long, value_name = "URL")]
    objects: Option<String>,
    /// Put this backup back, with its workspace; files that are in the directory stay as they are
    #[arg(long, conflicts_with = "objects")]
    restore: bool,
}

impl Run for Backup {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let url = self.destination.to_str().filter(|text| text.contains("://"));
        let request = match url {
            Some(url) => {
                internal::Backup::ToDatabase { database: database(url)?, objects: self.objects }
            }
            None if self.objects.is_some() => {
                return Err(Error::new(Code::Usage, "--objects is for a copy in PostgreSQL")
                    .hint("leave it out, or give a postgres:// URL"));
            }
            None if self.restore => internal::Backup::Restore(self.destination),
            None => internal::Backup::ToDirectory(self.destination),
        };
        let destination = cx.service()?.back_up(request)?;
        out.summary(
            &json!({ "destination": destination }),
            format_args!("Copied the repository to {}", one_line(&destination)),
        )
    }
}
