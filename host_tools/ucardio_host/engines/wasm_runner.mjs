// node wasm_runner.mjs BINARY LIBRARY CODE
// The runtime has its own file system, so the library and the working folder are copied in,
// and the working folder is copied out again.
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";

const [binary, library, code] = process.argv.slice(2);
const { loadMicroPython } = await import(
  pathToFileURL(path.join(path.dirname(binary), "micropython.mjs"))
);
const print = (line) => console.log(line);
const python = await loadMicroPython({ url: binary, heapsize: 16 << 20, stdout: print, stderr: print });

function copyIn(outside, inside) {
  python.FS.mkdirTree(inside);
  for (const entry of fs.readdirSync(outside, { withFileTypes: true })) {
    const [from, to] = [path.join(outside, entry.name), `${inside}/${entry.name}`];
    if (entry.isDirectory()) copyIn(from, to);
    else python.FS.writeFile(to, fs.readFileSync(from));
  }
}

function copyOut(inside, outside) {
  fs.mkdirSync(outside, { recursive: true });
  for (const name of python.FS.readdir(inside).filter((name) => name !== "." && name !== "..")) {
    const [from, to] = [`${inside}/${name}`, path.join(outside, name)];
    if (python.FS.isDir(python.FS.stat(from).mode)) copyOut(from, to);
    else fs.writeFileSync(to, python.FS.readFile(from));
  }
}

copyIn(library, "/lib");
copyIn(".", "/job");
python.FS.chdir("/job");
try {
  // The runtime hangs on an exception that reaches it while the heap is locked.
  python.globals.set("_code", code);
  python.runPython(`
import micropython
try:
    exec(_code)
finally:
    try:
        bytearray(1)
    except MemoryError:
        micropython.heap_unlock()`);
} catch (error) {
  print(error.message);
  process.exitCode = 1;
}
copyOut("/job", ".");
