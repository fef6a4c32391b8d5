// node validate.js FILE…: prints the Khronos validator's errors for each, as JSON.
import { readFileSync } from 'node:fs';
import validator from 'gltf-validator';

const found = {};
for (const path of process.argv.slice(2)) {
  const report = await validator.validateBytes(new Uint8Array(readFileSync(path)), { maxIssues: 0 });
  const errors = report.issues.messages.filter((message) => message.severity === 0);
  if (errors.length) found[path] = errors.slice(0, 5);
}
console.log(JSON.stringify(found));
