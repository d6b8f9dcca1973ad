// Times npm's parser on packets.hex, after a pass that warms its compiler. It is handed hex, the form it takes.
const { ProtocolParser } = require("complete-teltonika-parser");
const packets = require("node:fs").readFileSync("packets.hex", "utf8").split("\n");

const pass = () => packets.reduce((count, packet) => count + new ProtocolParser(packet).Content.AVL_Datas.length, 0);

pass();
const before = process.cpuUsage();
const records = pass();
const { user, system } = process.cpuUsage(before);
console.log(JSON.stringify({ records, microseconds: user + system }));
