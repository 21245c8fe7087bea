//! A small game's host: entities with components, events, a mod and a save. Run it with `cargo run --example game`.
//!
//! Rust owns the world and lends it to scripts for each event. `rules.zym` is the game, and `poison.zym` is a mod.

use std::collections::{BTreeMap, VecDeque};
use std::error::Error;
use std::fmt;

use serde::{Deserialize, Serialize};
use zym::{Context, FromValue, Function, HostType, Instance, IntoValue, Serde, Source, Vm};

/// What one event's handler may use, so that a faulty mod cannot hang the game.
const FUEL_FOR_A_HANDLER: u64 = 100_000;

type Id = u32;

/// An entity is whichever components it has.
#[derive(Serialize, Deserialize, Clone)]
#[serde(deny_unknown_fields)]
struct Entity {
    name: String,
    position: Option<i32>,
    health: Option<u32>,
    /// Components that only scripts know.
    #[serde(default)]
    extras: BTreeMap<String, serde_json::Value>,
}

#[derive(FromValue, IntoValue, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
enum Topic {
    Start,
    Turn,
    Hit,
    Died,
}

#[derive(IntoValue, Clone, Copy)]
#[zym(rename_all = "camelCase")]
struct Event {
    topic: Topic,
    target: Option<Id>,
    health_left: Option<u32>,
}

#[derive(Debug)]
struct NoEntity(Id);

impl fmt::Display for NoEntity {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "there is no entity {}", self.0)
    }
}

impl Error for NoEntity {}

#[derive(HostType, Serialize, Deserialize, Default)]
struct World {
    #[zym(get)]
    turn: u32,
    next_id: Id,
    entities: BTreeMap<Id, Entity>,
    /// It is empty between turns, which is when the game is saved.
    #[serde(skip)]
    events: VecDeque<Event>,
}

#[zym::methods(rename_all = "camelCase")]
impl World {
    fn spawn(&mut self, Serde(entity): Serde<Entity>) -> Id {
        self.next_id += 1;
        self.entities.insert(self.next_id, entity);
        self.next_id
    }

    /// The entities that have a component.
    fn having(&self, component: &str) -> Vec<Id> {
        let has = |entity: &Entity| match component {
            "position" => entity.position.is_some(),
            "health" => entity.health.is_some(),
            extra => entity.extras.contains_key(extra),
        };
        self.entities.iter().filter(|(_, entity)| has(entity)).map(|(&id, _)| id).collect()
    }

    /// `world[id]` is a copy, which a script cannot change by mistake.
    #[zym(operator = GetIndex)]
    fn entity(&self, id: Id) -> Result<zym::ReadOnly<Serde<&Entity>>, NoEntity> {
        self.entities.get(&id).map(|entity| zym::ReadOnly(Serde(entity))).ok_or(NoEntity(id))
    }

    fn move_to(&mut self, id: Id, position: i32) -> Result<(), NoEntity> {
        self.entity_mut(id).map(|entity| entity.position = Some(position))
    }

    fn set_extra(&mut self, id: Id, name: String, data: Option<Serde<serde_json::Value>>) -> Result<(), NoEntity> {
        let extras = &mut self.entity_mut(id)?.extras;
        match data {
            Some(Serde(data)) => extras.insert(name, data),
            None => extras.remove(&name),
        };
        Ok(())
    }

    fn hurt(&mut self, id: Id, damage: u32) -> Result<(), NoEntity> {
        let entity = self.entity_mut(id)?;
        let Some(health) = entity.health else { return Ok(()) };
        entity.health = health.checked_sub(damage).filter(|&left| left > 0);
        let topic = if entity.health.is_some() { Topic::Hit } else { Topic::Died };
        let event = Event { topic, target: Some(id), health_left: entity.health };
        self.events.push_back(event);
        Ok(())
    }

    fn remove(&mut self, id: Id) {
        self.entities.remove(&id);
    }

    #[zym(skip)]
    fn entity_mut(&mut self, id: Id) -> Result<&mut Entity, NoEntity> {
        self.entities.get_mut(&id).ok_or(NoEntity(id))
    }
}

/// What scripts see as `game`. It lives as long as the VM, so its handlers need not be `Held`.
#[derive(HostType, Default)]
struct Game {
    handlers: BTreeMap<Topic, Vec<Function>>,
    log: Vec<String>,
}

#[zym::methods]
impl Game {
    fn on(&mut self, topic: Topic, handler: Function) {
        self.handlers.entry(topic).or_default().push(handler);
    }

    fn say(&mut self, line: String) {
        self.log.push(line);
    }
}

struct Host {
    vm: Vm,
    game: Instance<Game>,
    world: World,
}

impl Host {
    fn new(world: World) -> zym::Result<Self> {
        let mut vm = Vm::new();
        vm.set_memory_limit(Some(16 << 20));
        let game = Instance::new(&mut vm, Game::default())?;
        vm.set_global("game", &game)?;
        for (name, text) in [("rules.zym", include_str!("rules.zym")), ("poison.zym", include_str!("poison.zym"))] {
            let program = vm.compile(&Source::new(name, text))?;
            vm.set_fuel(Some(FUEL_FOR_A_HANDLER));
            vm.run::<()>(&program)?;
        }
        Ok(Self { vm, game, world })
    }

    /// Handles an event and those that follow from it, and gives what was said.
    fn play(&mut self, topic: Topic) -> zym::Result<Vec<String>> {
        self.world.turn += u32::from(topic == Topic::Turn);
        self.world.events.push_back(Event { topic, target: None, health_left: None });
        while let Some(event) = self.world.events.pop_front() {
            // A handler may add handlers, so the game is not borrowed while they run.
            for handler in self.game.borrow(&self.vm)?.handlers.get(&event.topic).cloned().unwrap_or_default() {
                if let Err(error) = handle(&mut self.vm, &handler, &mut self.world, event) {
                    self.game.borrow_mut(&mut self.vm)?.say(complaint(&error));
                }
            }
        }
        Ok(std::mem::take(&mut self.game.borrow_mut(&mut self.vm)?.log))
    }
}

fn handle(context: &mut Context, handler: &Function, world: &mut World, event: Event) -> zym::Result<()> {
    context.set_fuel(Some(FUEL_FOR_A_HANDLER));
    context.scope(|scope| {
        let world = scope.lend_mut(world)?;
        handler.call(scope, (world, event))
    })
}

fn complaint(error: &zym::Error) -> String {
    let file = error.location().and_then(|location| location.file.as_deref()).unwrap_or("a script");
    match error.downcast_ref() {
        Some(NoEntity(id)) => format!("({file} still uses entity {id}, which is gone)"),
        None => format!("({file} failed: {error})"),
    }
}

/// Plays two turns, saves, and plays three more in a new VM.
fn story() -> Result<Vec<String>, Box<dyn Error>> {
    let mut host = Host::new(World::default())?;
    let mut lines = Vec::new();
    for topic in [Topic::Start, Topic::Turn, Topic::Turn] {
        lines.extend(host.play(topic)?);
    }
    let save = serde_json::to_string(&host.world)?;
    lines.push("saved and loaded".into());
    let mut host = Host::new(serde_json::from_str(&save)?)?;
    for _ in 0..3 {
        lines.extend(host.play(Topic::Turn)?);
    }
    Ok(lines)
}

fn main() -> Result<(), Box<dyn Error>> {
    story()?.iter().for_each(|line| println!("{line}"));
    Ok(())
}

#[test]
fn the_story_is_as_expected() {
    assert_eq!(story().unwrap(), Vec::from_iter(include_str!("story.expected").lines()));
}
