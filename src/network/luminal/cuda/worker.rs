//! The one thread that calls `luminal_cuda`.
//!
//! That crate reports every failure by a panic. If the failure has ended the device's context, the destructors panic too,
//! and a panic during another one aborts the process. So in that case the thread must not unwind: it reports the failure
//! from the panic hook and stays there, while the training goes on to return its best weights. The price
//! is that the hook can then no longer be replaced.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{LazyLock, Mutex, OnceLock, PoisonError};
use std::{panic, thread};

use super::driver;
use crate::network::luminal::device::{Fault, catching, message};
use crate::network::luminal::stock::Executable;

pub(super) type Graphs = HashMap<u64, Executable>;
type Outputs = Vec<Vec<f64>>;
type Request = Box<dyn FnOnce(&mut Graphs) -> Outputs + Send>;
type Reply = Result<Outputs, Fault>;

struct Line {
    requests: Sender<Request>,
    replies: Receiver<Reply>,
}

static LINE: LazyLock<Result<Mutex<Line>, Fault>> = LazyLock::new(|| start().map(Mutex::new));
/// Why the worker has stopped for good, if it has.
static END: OnceLock<Fault> = OnceLock::new();

thread_local! {
    /// Set on the worker alone.
    static REPLIES: RefCell<Option<Sender<Reply>>> = const { RefCell::new(None) };
}

/// Has the worker do something, and waits for that.
pub(super) fn ask(request: impl FnOnce(&mut Graphs) -> Outputs + Send + 'static) -> Reply {
    let line = LINE.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(fault) = END.get() {
        return Err(format!("{fault}; it stays lost until the process ends"));
    }
    let _ = line.requests.send(Box::new(request));
    line.replies.recv().unwrap_or_else(|_| Err("its thread has ended".into()))
}

fn start() -> Result<Line, Fault> {
    let (requests, inbox) = channel::<Request>();
    let (outbox, replies) = channel();
    let earlier_hook = panic::take_hook();
    panic::set_hook(Box::new(move |info| match REPLIES.try_with(|own| own.borrow().clone()) {
        Ok(Some(outbox)) => stay_if_lost(&outbox, plain(&message(info.payload()))),
        _ => earlier_hook(info),
    }));
    let serve = move || {
        REPLIES.set(Some(outbox.clone()));
        let mut graphs = Graphs::new();
        for request in inbox {
            let _ = outbox.send(catching(|| Ok(request(&mut graphs))).map_err(|fault| plain(&fault)));
        }
    };
    thread::Builder::new().name("residuum-cuda".into()).spawn(serve).map_err(|error| error.to_string())?;
    Ok(Line { requests, replies })
}

fn stay_if_lost(outbox: &Sender<Reply>, fault: Fault) {
    if cfg!(panic = "abort") || driver::is_lost() {
        let _ = outbox.send(Err(END.get_or_init(|| fault).clone()));
        loop {
            thread::park();
        }
    }
}

/// The driver's error, without the words that `unwrap` puts before it.
fn plain(message: &str) -> Fault {
    message.split_once("`Err` value: ").map_or(message, |(_, error)| error).into()
}
