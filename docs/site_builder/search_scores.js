/* The weights by which Sphinx's search orders its results.

A name that matches exactly comes in this order: a flag; a function or a class; an argument or a
column; and then the pages that have the word in a heading, or in their text. */
var Scorer = {
  objNameMatch: 11,
  objPartialMatch: 6,
  // Added to those two, by an object's priority. Functions and classes have 1, and arguments 2.
  objPrio: { 0: 15, 1: 7, 2: 4.5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,

  // An index entry scores the percentage of it that was typed. Part of one should not come first.
  score: ([, , , , score, , kind]) => (kind === "index" && score < 100 ? score / 7 : score),
};
