// A slider, a number field and a tick for fitting, for each value of the model.

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A round number with the value about a third of the way up to it.
function reach(value) {
  const wanted = 2.5 * Math.abs(value);
  const power = 10 ** Math.floor(Math.log10(wanted));
  return Number(([1, 2, 5, 10].find((factor) => factor * power >= wanted) * power).toPrecision(1));
}

export class Control {
  // `free` is null for a value that is not fitted. `top` fixes the end of the slider.
  constructor({ name, size, meaning, top }, value, people, free, changed) {
    Object.assign(this, { name, size, people, top });
    const id = `value-${name}`;
    this.slider = element("input", { type: "range", ariaLabel: `${name} slider` });
    this.field = element("input", { type: "number", step: "any", id });
    this.tick = element("input", { type: "checkbox", checked: free, ariaLabel: `Fit ${name}` });
    const label = element("label", { htmlFor: id, title: name }, name);
    const tick = free === null ? element("span") : element("label", {}, this.tick, "fit");
    this.meaning = element("span", { className: "meaning", hidden: !meaning }, meaning ?? "");
    this.node = element("div", { className: "control" }, label, this.slider, this.field, tick, this.meaning);
    this.set(value);
    this.slider.addEventListener("input", () => {
      this.value = this.field.value = Number(this.slider.value);
      changed();
    });
    this.field.addEventListener("input", () => {
      if (!Number.isFinite(this.field.valueAsNumber)) return;
      this.place(this.field.valueAsNumber);
      changed();
    });
  }

  set(value) {
    this.place(value);
    this.field.value = Number(value.toPrecision(Number.isInteger(value) ? 15 : 4));
  }

  place(value) {
    const counts = this.size && this.people > 1;
    const usual = !this.size ? 1 : this.name === "N" ? 0 : this.people / (value ? 10 : 1);
    const top = this.top ?? (Math.max(value ? reach(value) : 0, this.size || !value ? usual : 0) || 1);
    const step = counts ? Math.max(1, Math.round(top / 1000)) : top / 200;
    Object.assign(this.slider, { min: value < 0 ? -top : 0, max: counts ? Math.ceil(top) : top, step });
    this.value = this.slider.value = value;
  }
}
