//! Random histories of source edits, rule edits and faults. Once the faults stop, the target must be what the model says.

mod crashes;
mod model;
mod outages;
mod replies;

use std::sync::{Arc, Mutex};

use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::support::*;
use model::Model;

/// `ROLLCALL_SEEDS=1..50` runs other seeds than the usual ones.
fn seeds(usual: &str) -> std::ops::Range<u64> {
    let seeds = std::env::var("ROLLCALL_SEEDS").unwrap_or(usual.into());
    let (first, end) = seeds.split_once("..").unwrap();
    first.parse().unwrap()..end.parse().unwrap()
}

struct History {
    world: World,
    model: Model,
    random: StdRng,
    threshold: u32,
    /// What has been printed, for the message of a failure.
    told: String,
    /// An account and a group that are not the job's.
    unmanaged: [Json; 2],
    /// The creates that only the target's own check of names has stopped.
    repeated: Arc<Mutex<Vec<String>>>,
}

fn unmanaged(app: &App) -> [Json; 2] {
    [app.user("outsider"), app.upstream.call("GET", &app.group("outsiders"), Json::Null)]
}

impl History {
    fn new(seed: u64, size: u32, threshold: u32) -> Self {
        let world = World::with_groups("", "");
        world.edit(json!({"interval": "1s"}));
        world.filter(json!([{"attribute": "title", "operator": "Equals", "value": "Clerk"}]));
        world.mapping(usual_mappings(json!([
            {"target": "externalId", "source": "id"},
            {"target": format!("{ENTERPRISE}:manager"), "source": "boss", "reference": "User"},
        ])));
        world.app.add_user(json!({"userName": "outsider"}));
        world.app.set_group("outsiders", &["outsider"]);
        let history = Self {
            unmanaged: unmanaged(&world.app),
            world,
            model: Model::new(size),
            random: StdRng::seed_from_u64(seed),
            threshold,
            told: format!("seed {seed}\n"),
            repeated: Arc::default(),
        };
        history.behave();
        history
    }

    fn edit(&mut self, count: u32) {
        (0..count).for_each(|_| model::edit(&mut self.model, &mut self.random));
        model::publish(&self.model, &self.world, self.threshold);
    }

    /// `answer` gets each call, and the way to let the target carry it out.
    fn intercept(&self, answer: impl Fn(&Call, &dyn Fn() -> Answer) -> Answer + Send + Sync + 'static) {
        let repeated = self.repeated.clone();
        self.world.app.intercept(move |call, upstream| {
            Some(answer(call, &|| {
                let answer = upstream.send(call);
                if call.method == "POST" && answer.body.contains("uniqueness") {
                    repeated.lock().unwrap().push(call.body.clone());
                }
                answer
            }))
        });
    }

    fn behave(&self) {
        self.intercept(|_, send| send());
    }

    fn sync_and_approve(&self, arguments: &[&str]) -> Outcome {
        let outcome = self.world.run(&[&["sync"], arguments].concat());
        match outcome.code {
            3 => self.world.run(&["sync", "--approve", outcome.held_digest()]),
            _ => outcome,
        }
    }

    fn tell(&mut self, text: &str) {
        self.told += &format!("--\n{text}");
    }

    /// Ends the faults, and holds the target against the model.
    #[track_caller]
    fn assert_recovers(&mut self, arguments: &[&str]) {
        self.behave();
        // Failed records come back by their own backoff, which is seconds here.
        let outcome = eventually(|| self.sync_and_approve(arguments), |outcome| outcome.code == 0);
        self.tell(&format!("without faults\n{}", outcome.stderr));
        let context = format!("{:?}\n{}", self.model, self.told);
        model::assert_holds(&self.model, &self.world.app, &context);
        assert_eq!(
            *self.repeated.lock().unwrap(),
            [""; 0],
            "a target that lets names repeat has duplicates; {context}"
        );
        assert_eq!(unmanaged(&self.world.app), self.unmanaged, "{context}");
        self.world.assert_idle();
    }

    /// An account that outlasts its person had no link.
    #[track_caller]
    fn assert_no_orphans(mut self) {
        self.model.empty();
        self.edit(0);
        self.assert_recovers(&[]);
        assert_eq!(self.world.app.roster(), "outsider", "{}", self.told);
    }
}
