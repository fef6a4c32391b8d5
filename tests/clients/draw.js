// node draw.js CHROMIUM LEVEL.glb PICTURE.png VIEW: the level as three.js draws it.
import { writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import puppeteer from 'puppeteer-core';

const [executablePath, level, picture, view] = process.argv.slice(2);
const args = [
  '--allow-file-access-from-files',
  '--use-angle=swiftshader',
  '--enable-unsafe-swiftshader',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-quic',
  '--disable-sync',
];
if (process.getuid?.() === 0) args.push('--no-sandbox');
const browser = await puppeteer.launch({ executablePath, args, pipe: true });
try {
  const page = await browser.newPage();
  page.on('pageerror', (error) => console.error(error));
  page.on('console', (message) => console.error(message.text()));
  await page.goto(new URL('draw.html', import.meta.url).href);
  await page.waitForFunction(() => 'draw' in window, { timeout: 10000 });
  const url = await page.evaluate((...given) => window.draw(...given), pathToFileURL(level).href, JSON.parse(view));
  writeFileSync(picture, Buffer.from(url.split(',')[1], 'base64'));
} finally {
  await browser.close();
}
