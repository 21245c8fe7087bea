//! The host's timeslice does not get in the way of `Preempt`.

use zym::{Step, Value, Vm};

const COUNT_INTERRUPTIONS: &str = "
    func count() {
        var fired = 0;
        var timer = Preempt.every(50, () => fired++);
        for (var i = 0; i < 1000; i++) {}
        Preempt.cancel(timer);
        return fired;
    }
    count";

#[test]
fn preempt_is_not_starved_by_a_short_timeslice() {
    let mut vm = Vm::new();
    let count: Value = vm.eval(COUNT_INTERRUPTIONS).unwrap();
    let expected: u32 = vm.call_value(&count, ()).unwrap();
    assert!(expected >= 10);

    for timeslice in [1, 2, 7, 50] {
        vm.set_timeslice(Some(timeslice));
        assert_eq!(vm.eval::<u32>("count()").unwrap(), expected, "in a run, with slices of {timeslice}");

        let task = vm.new_task(&count, ()).unwrap();
        let fired = loop {
            if let Step::Finished(fired) = vm.resume_task::<u32>(&task, ()).unwrap() {
                break fired;
            }
        };
        // Saving and restoring a task uses fuel, which brings the timer forward.
        assert!(fired >= expected, "{fired} times in a task, with slices of {timeslice}");
    }
}
