//! Ctrl-C and SIGTERM. SIGHUP is left alone, so that `nohup` works.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Once};

struct Flags {
    /// While this is set, a signal has its usual effect.
    idle: Arc<AtomicBool>,
    arrived: Arc<AtomicBool>,
}

static FLAGS: LazyLock<Flags> = LazyLock::new(|| {
    let flags = Flags {
        idle: Arc::new(true.into()),
        arrived: Arc::default(),
    };
    for signal in [SIGINT, SIGTERM] {
        // Without a handler a signal ends the run at once, which damages no file.
        let _ = flag::register_conditional_default(signal, flags.idle.clone())
            .and_then(|_| flag::register(signal, flags.arrived.clone()));
    }
    flags
});

/// Holds signals back for as long as it lives.
pub(crate) struct Caught(());

impl Caught {
    pub fn new() -> Self {
        FLAGS.arrived.store(false, SeqCst);
        FLAGS.idle.store(false, SeqCst);
        Self(())
    }

    pub fn arrived(&self) -> bool {
        FLAGS.arrived.load(SeqCst)
    }

    /// Lets the next signal end the process.
    pub fn release(&self) {
        FLAGS.idle.store(true, SeqCst);
    }
}

impl Drop for Caught {
    fn drop(&mut self) {
        self.release();
    }
}

/// Makes a write beyond `ulimit -f` an error that can be reported.
pub(crate) fn survive_file_size_limit() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        #[cfg(unix)]
        let _ = flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
    });
}
