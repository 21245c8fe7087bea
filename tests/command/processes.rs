//! `Process`, with the command itself as the child, so that these run on every platform.

use crate::folder::Folder;

fn prints(code: &str, expected: &str) {
    let script = format!("const zym = System.executablePath()\n{code}");
    Folder::with(&[("main.zym", &script), ("sub/mark", "here"), ("run.bat", "")]).zym(&["main.zym"]).prints(expected);
}

#[test]
fn a_child_gives_its_outputs_and_its_code() {
    prints(
        r#"const done = Process.exec(zym, ["-e", "Console.write(\"yes\"); Console.flush(); error(\"no\")"])
        print([done.stdout.toUtf8(), done.stderr.toUtf8().contains("no"), done.exitCode])
        print(Process.exec(zym, ["-e", "Process.exit(4)"], {stdout: "null"}).exitCode)
        print([Process.spawn("no-such-program"), lastError().code, Process.spawn("./run.bat")])"#,
        "[yes, true, 1]\n4\n[null, notFound, null]\n",
    );
}

#[test]
fn arguments_variables_and_the_folder_arrive_as_they_are() {
    prints(
        r#"const words = ["a b", "", "*", "%PATH%", "$HOME", "say \"hi\"", "ends\\", "é😀"]
        const echoed = Process.exec(zym, ["-e", "print(JSON.stringify(args))", "--", ...words]).stdout.toUtf8()
        print(echoed == JSON.stringify(words) + "\n")
        const code = "print([Process.getEnv(\"COLOUR\"), File.readText(\"mark\")])"
        Console.write(Process.exec(zym, ["-e", code], {env: {COLOUR: "grün"}, cwd: "sub"}).stdout.toUtf8())"#,
        "true\n[grün, here]\n",
    );
}

#[test]
fn more_than_a_pipe_holds_goes_both_ways() {
    prints(
        r#"const echo = ["-e", "for (var l = Console.readLine(); l != null; l = Console.readLine()) print(l)"]
        const text = repeat(repeat("x", 999) + "\n", 300)
        print(Process.exec(zym, echo, {input: text}).stdout.toUtf8() == text)
        const child = Process.spawn(zym, echo)
        print([child.readNonBlock().size(), child.write(text), child.isRunning()])
        child.closeStdin()
        var total = 0
        for (var part = child.read(); part.size() > 0; part = child.read()) total += part.size()
        print([total, child.wait(), child.kill()])"#,
        "true\n[0, 300000, true]\n[300000, 0, false]\n",
    );
}

#[test]
fn a_child_can_be_killed() {
    prints(
        r#"const child = Process.spawn(zym, ["-e", "while (true) sleep(10)"])
        print([child.poll(), child.kill("SIGKILL"), child.wait() != 0, child.isRunning()])"#,
        "[null, true, true, false]\n",
    );
}
