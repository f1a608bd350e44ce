//! The page in headless Chromium, over its DevTools pipe. `CHROMIUM` names the program, if it is
//! not `chromium` on the path.

use super::SWEEP;
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(180);
const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --remote-debugging-pipe --window-size=1200,900";

struct Browser {
    child: Child,
    messages: Receiver<Value>,
    events: Vec<Value>,
    session: Option<Value>,
}

impl Browser {
    fn start(folder: &Path) -> Self {
        // The folder is ours, so its owner is this user. Chromium's sandbox refuses root.
        let is_root = folder.metadata().unwrap().uid() == 0;
        let mut child = Command::new("sh")
            .args([
                "-c",
                "exec \"$0\" \"$@\" 3<&0 4>&1 </dev/null >/dev/null 2>&1",
            ])
            .arg(std::env::var("CHROMIUM").unwrap_or("chromium".into()))
            .args(
                FLAGS
                    .split_whitespace()
                    .chain(is_root.then_some("--no-sandbox")),
            )
            .arg(format!(
                "--user-data-dir={}",
                folder.join("profile").display()
            ))
            .arg("about:blank")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let ((sender, messages), output) =
            (channel(), BufReader::new(child.stdout.take().unwrap()));
        std::thread::spawn(move || {
            let parsed = output
                .split(0)
                .map_while(|bytes| serde_json::from_slice(&bytes.ok()?).ok());
            parsed
                .into_iter()
                .try_for_each(|message: Value| sender.send(message))
        });
        let mut browser = Self {
            child,
            messages,
            events: Vec::new(),
            session: None,
        };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attached = browser.call(
            "Target.attachToTarget",
            json!({"targetId": target["targetId"], "flatten": true}),
        );
        browser.session = Some(attached["sessionId"].clone());
        browser
    }

    /// Reads messages, and keeps them, up to the first that is `wanted`.
    fn until(&mut self, wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            let message = self
                .messages
                .recv_timeout(PATIENCE)
                .expect("an answer from Chromium; is it installed?");
            self.events.push(message.clone());
            if wanted(&message) {
                return message;
            }
        }
    }

    fn wait_for(&mut self, wanted: impl Fn(&Value) -> bool) {
        if !self.events.iter().any(&wanted) {
            self.until(wanted);
        }
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        let id = self.events.len();
        let mut message = json!({"id": id, "method": method, "params": parameters});
        if let Some(session) = &self.session {
            message["sessionId"] = session.clone();
        }
        write!(self.child.stdin.as_mut().unwrap(), "{message}\0")
            .expect("Chromium to start; is it installed?");
        let answer = self.until(|message| message["id"] == id);
        assert!(
            answer["error"].is_null() && answer["result"]["exceptionDetails"].is_null(),
            "{answer}"
        );
        answer["result"].clone()
    }

    fn evaluate(&mut self, expression: &str) -> Value {
        self.call(
            "Runtime.evaluate",
            json!({"expression": expression, "returnByValue": true}),
        )["result"]["value"]
            .clone()
    }

    /// Clicks with the mouse, so an element that is covered or hidden would not respond.
    fn click(&mut self, selector: &str) {
        let middle = self.evaluate(&format!(
            "(element => {{
               element.scrollIntoView({{block: 'center'}});
               const box = element.getBoundingClientRect();
               return [box.x + box.width / 2, box.y + box.height / 2];
             }})(document.querySelector({selector:?}))"
        ));
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({"type": kind, "x": middle[0], "y": middle[1], "button": "left", "clickCount": 1});
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    fn visible_text(&mut self) -> String {
        self.evaluate("document.querySelector('main').innerText")
            .as_str()
            .unwrap()
            .into()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[test]
#[ignore = "needs Chromium"]
fn browser_shows_the_design_that_is_picked() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("report.html");
    std::fs::write(&file, &*SWEEP).unwrap();
    let (mut browser, address) = (
        Browser::start(folder.path()),
        format!("file://{}", file.display()),
    );
    for domain in ["Page", "Runtime", "Log", "Network"] {
        browser.call(&format!("{domain}.enable"), json!({}));
    }
    browser.call("Page.navigate", json!({"url": address}));
    browser.wait_for(|event| event["method"] == "Page.loadEventFired");

    assert!(
        browser
            .visible_text()
            .contains("Proved stable, with 2 links")
    );
    browser.click("circle[data-pick='0']");
    let text = browser.visible_text();
    assert!(
        text.contains("Proved stable, with no links")
            && !text.contains("with 2 links")
            && !text.contains('→'),
        "{text}"
    );
    browser.click("tr[data-pick='1'] button");
    assert!(browser.visible_text().contains("Süd 1 → </script><b>"));
    assert_eq!(
        browser.evaluate("[location.hash, document.getElementById('picker').value]"),
        json!(["#design-1", "1"])
    );

    let downloads =
        json!({"behavior": "allow", "downloadPath": folder.path(), "eventsEnabled": true});
    browser.call("Browser.setDownloadBehavior", downloads);
    browser.click("[data-design='1'] .save");
    browser.wait_for(|event| event["params"]["state"] == "completed");
    let saved = std::fs::read_to_string(folder.path().join("coupling-and-links.svg")).unwrap();
    let parsed = format!(
        "new DOMParser().parseFromString({}, 'image/svg+xml')",
        json!(saved)
    );
    assert_eq!(
        browser.evaluate(&format!(
            "{parsed}.querySelectorAll('circle, parsererror').length"
        )),
        3
    );

    let phone = json!({"width": 340, "height": 700, "deviceScaleFactor": 1, "mobile": false});
    browser.call("Emulation.setDeviceMetricsOverride", phone);
    assert_eq!(
        browser.evaluate("document.documentElement.scrollWidth <= innerWidth"),
        true
    );

    let of = |method: &'static str| {
        browser
            .events
            .iter()
            .filter(move |event| event["method"] == method)
    };
    let requests = of("Network.requestWillBeSent")
        .filter_map(|event| event["params"]["request"]["url"].as_str());
    assert_eq!(
        requests
            .filter(|url| !url.starts_with("data:"))
            .collect::<Vec<_>>(),
        [address]
    );
    let complaints = [
        "Runtime.exceptionThrown",
        "Runtime.consoleAPICalled",
        "Log.entryAdded",
    ]
    .into_iter()
    .flat_map(of);
    assert_eq!(complaints.collect::<Vec<_>>(), Vec::<&Value>::new());
}
