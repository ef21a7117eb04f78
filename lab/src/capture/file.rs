//! The file that `--capture` asks for.

use std::path::Path;

use hopcache_engine::internal::{Run, Tap, side_file};
use hopcache_engine::scenario::CAPTURE;
use hopcache_engine::{Error, InputError, Observer};
use hopcache_topology::LinkIndex;

use super::recorder::Recorder;
use super::writer::{Limits, Writer};
use crate::channel::Channel;

/// The capture of a run, if it has one.
pub struct CaptureFile(Option<Writer>);

impl CaptureFile {
    /// Starts the file.
    pub fn create<'a>(
        run: &Run,
        schemes: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self, InputError> {
        let Some(path) = side_file(run.inputs.scenario.settings(), &CAPTURE)? else {
            return Ok(Self(None));
        };
        let links = (0..).map(LinkIndex).take(run.inputs.network.shapes.len()).collect();
        let about = (run.engine, schemes.into_iter().map(str::to_owned).collect());
        let writer =
            Writer::create(Path::new(&path), &run.inputs.network, links, about, Limits::default())?;
        Ok(Self(Some(writer)))
    }

    /// Where a simulation writes.
    pub fn tap(&mut self) -> Option<&mut dyn Tap> {
        self.0.as_mut().map(|file| file as &mut dyn Tap)
    }

    /// Lends the file to a recorder of a lab's packets.
    pub(crate) fn attach(&mut self, supervisor: &Channel) -> Result<Option<Recorder>, Error> {
        self.0.take().map(|file| Recorder::attach(supervisor, file)).transpose()
    }

    pub(crate) fn detach(&mut self, recorder: Option<Recorder>) -> Result<(), Error> {
        self.0 = recorder.map(Recorder::detach).transpose()?;
        Ok(())
    }

    /// Puts the file in place. A capture with gaps is noted in the result too.
    pub fn finish(self, run: &mut Run, observer: &dyn Observer) -> Result<(), Error> {
        match self.0.map(Writer::finish).transpose()? {
            Some(totals) if totals.dropped > 0 => run.inputs.notes.push(totals.to_string()),
            Some(totals) => observer.note(&totals.to_string()),
            None => {}
        }
        run.tell(observer);
        Ok(())
    }
}
