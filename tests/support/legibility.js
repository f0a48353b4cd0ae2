// What a reader could not read: text with too little contrast, or that is cut off at a side.
() => {
  const canvas = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
  const painted = (colours) => {
    for (const [colour, opacity] of [["white", 1], ...colours]) {
      [canvas.fillStyle, canvas.globalAlpha] = [colour, opacity];
      canvas.fillRect(0, 0, 1, 1);
    }
    return [...canvas.getImageData(0, 0, 1, 1).data];
  };
  // As WCAG 2 defines it.
  const luminance = (colour) =>
    [0.2126, 0.7152, 0.0722].reduce((sum, weight, at) => {
      const part = colour[at] / 255;
      return sum + weight * (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4);
    }, 0);

  const [faults, top] = [[], document.querySelector("dialog[open]") ?? document.body];
  const texts = document.createTreeWalker(top, NodeFilter.SHOW_TEXT);
  let lowest = Infinity;
  while (texts.nextNode()) {
    const [text, node] = [texts.currentNode.data.trim(), texts.currentNode.parentElement];
    const range = document.createRange();
    range.selectNode(texts.currentNode);
    const box = range.getBoundingClientRect();
    if (!text || !box.width || getComputedStyle(node).visibility === "hidden") continue;
    const around = [];
    for (let each = node; each; each = each.parentElement) around.unshift([each, getComputedStyle(each)]);

    const style = getComputedStyle(node);
    const ground = around.map(([, each]) => [each.backgroundColor, 1]);
    const opacity = around.reduce((all, [, each]) => all * each.opacity, 1);
    const ink = [node instanceof SVGElement ? style.fill : style.color, opacity];
    const pair = [painted(ground), painted([...ground, ink])].map((each) => luminance(each) + 0.05);
    const contrast = Math.max(...pair) / Math.min(...pair);
    lowest = Math.min(lowest, contrast);
    if (contrast < 4.5) faults.push(`${text}: contrast ${contrast.toFixed(2)}`);

    const frames = around.filter(([each, { overflowX }]) => overflowX !== "visible" || each === top);
    const cuts = ({ left, right }) => box.left < left - 1 || box.right > right + 1;
    if (frames.some(([each]) => cuts(each.getBoundingClientRect()))) faults.push(`${text}: cut off`);
    if (text.includes("`") || /[−+]0(\.0+)?(%|$)|NaN|undefined|null/.test(text)) faults.push(`${text}: odd`);
  }
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
  return { faults, lowest };
}
