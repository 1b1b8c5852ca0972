// The first view.

Object.assign(data, { periods: [], decisions: [] });
byId("others").onchange = redraw;
nameInput.onchange = RATING ? reload : selected;
if (RATING) byId("suggest").onchange = load;
new ResizeObserver(redraw).observe(byId("lanes"));
await reload();
selected();
if (RATING && !nameInput.value) nameInput.focus();
await new Promise(requestAnimationFrame);
