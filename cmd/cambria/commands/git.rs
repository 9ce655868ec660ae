//! `import` and `export`.

use cambria::internal::LeftOut;

use super::prelude::*;

/// Bring in the branches and tags of a git repository
#[derive(Args)]
#[command(after_help = "Example:\n  cambria import ../project.git\n  cambria import .")]
pub struct Import {
    /// A git repository on this machine, bare or not
    git_dir: PathBuf,
}

impl Run for Import {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let imported = cx.service()?.import(&self.git_dir)?;
        if imported.lfs_pointers > 0 {
            let pointers = counted(imported.lfs_pointers, "Git LFS pointer");
            cx.notice(format!(
                "this brought {pointers} as they are, and not their content, which stays with LFS"
            ));
        }
        let summary = format!(
            "Imported {}",
            counts(counted(imported.checkins, "check-in"), &imported.branches, &imported.tags)
        );
        conclude(&imported, &[summary], &imported.left_out, out)
    }
}

/// Write the branches and tags to a git repository
#[derive(Args)]
#[command(after_help = "Example:\n  cambria export ../project.git")]
pub struct Export {
    /// A git repository on this machine; a bare one is made if nothing is there
    git_dir: PathBuf,
}

impl Run for Export {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let exported = cx.service()?.export(&self.git_dir)?;
        let summary = format!(
            "Exported {}",
            counts(counted(exported.commits, "commit"), &exported.branches, &exported.tags)
        );
        conclude(&exported, &[summary], &exported.left_out, out)
    }
}

fn counts(history: String, branches: &[String], tags: &[String]) -> String {
    format!("{history}, {} and {}", counted(branches.len(), "branch"), counted(tags.len(), "tag"))
}

/// Prints a summary, and fails if anything was left out.
pub fn conclude(
    result: &impl serde::Serialize,
    summary: &[String],
    left_out: &[LeftOut],
    out: &mut Output,
) -> Result<()> {
    let summarize = |out: &mut Output| summary.iter().try_for_each(|line| out.line(one_line(line)));
    let Some(first) = left_out.first() else { return out.result(result, summarize) };
    let more = if left_out.len() > 1 {
        format!("; so were {} more", left_out.len() - 1)
    } else {
        String::new()
    };
    let error = Error::new(
        Code::Incomplete,
        format!("{} was left out, since {}{more}", first.name, first.reason),
    );
    out.failed_result(result, error.hint(&first.hint), |out| {
        summarize(out)?;
        left_out.iter().try_for_each(|left| {
            out.line(one_line(&format!("Left out {}: {}", left.name, left.reason)))
        })
    })
}
