// Typesets what the Markdown had between dollar signs.
for (const equation of document.querySelectorAll(".arithmatex")) {
  katex.render(equation.textContent, equation, {displayMode: equation.tagName === "DIV"});
}
