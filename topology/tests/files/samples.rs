//! One small map in each format, with that format's quirks.

pub(crate) const ALL: [&str; 10] = [GT_ITM, ZOO, YED, GML, DOT, BRITE, CCH, INTRA, MINI_NDN, CSV];

pub(crate) const GT_ITM: &str = "GRAPH (#nodes #edges id uu vv ww xx yy zz):
5 8 transtub(0,1,0,0,{1,9,3,0.500,1.000,0.100}) 9 1 1 0 

VERTICES (index name u v w x y z):
0 T:0.0 1 2 
1 T:0.1 3 4 
2 S:0.0/0.0 5 6 
3 S:0.0/0.1 7 8 
4 S:0.1/0.0 9 0 

EDGES (from-node to-node length a b):
0 1 12 1 
0 2 7 3 
2 3 2 1 
4 1 5 3 
";

pub(crate) const ZOO: &str = r#"<?xml version="1.0" encoding="utf-8"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key attr.name="label" attr.type="string" for="graph" id="d0"/>
  <key attr.name="label" attr.type="string" for="node" id="d1"/>
  <key attr.name="Longitude" attr.type="double" for="node" id="d2"/>
  <key attr.name="Latitude" attr.type="double" for="node" id="d3"/>
  <key attr.name="latency_us" attr.type="double" for="edge" id="d4"><default>250</default></key>
  <graph edgedefault="undirected">
    <data key="d0">Test net</data>
    <edge source="7" target="0"><data key="d4">4000</data></edge>
    <node id="0"><data key="d1">Z&#252;rich &amp; <![CDATA[<Bern>]]></data>
      <data key="d3">47.4</data><data key="d2">8.5</data></node>
    <node id="7"><data key="d1">Köln</data><data key="d3">50.9</data></node>
    <node id="8"><data key="d1">Köln</data></node>
    <!-- <node id="10"/> -->
    <node id="9"/>
    <edge source="0" target="7"><data key="d4">3000</data></edge>
    <edge source="7" target="8"/>
    <edge source="8" target="8"/>
  </graph>
</graphml>
"#;

pub(crate) const YED: &str = r#"<graphml xmlns:y="http://www.yworks.com/xml/graphml">
<key for="node" id="d6" yfiles.type="nodegraphics"/>
<graph edgedefault="directed">
  <node id="n0" yfiles.foldertype="group">
    <data key="d6"><y:GroupNode><y:NodeLabel>Campus</y:NodeLabel></y:GroupNode></data>
    <graph id="n0:"><node id="n0::n0"><data key="d6"><y:ShapeNode>
      <y:Geometry height="30" x="-4.5" y="6"/>
      <y:NodeLabel x="99">Main
gate<y:LabelModel><y:SmartNodeLabelModel/></y:LabelModel>
      </y:NodeLabel><y:NodeLabel>second</y:NodeLabel>
    </y:ShapeNode></data></node></graph>
  </node>
  <node id="n1"><data key="d6"><y:ShapeNode><y:NodeLabel hasText="false"/></y:ShapeNode></data></node>
  <edge source="n1" target="n0::n0"><data key="d9"><y:EdgeLabel>fibre</y:EdgeLabel></data></edge>
</graph>
</graphml>
"#;

pub(crate) const GML: &str = r#"Creator "a program"
graph
[
  Note "brackets ] and node [ id 5 ] in a string"
  # node [ id 6 ]
  node [ id 1 label "M&uuml;nchen [A&amp;B] R&D" Longitude 11.6 Latitude 48.1 ]
  node [ id 2 label "None" graphics [ x 1.0E1 y -2 ] LabelGraphics [ label "no" x 9 ] ]
  node [ id 3 label "None" ]
  edge [ source 1 target 2 id "e1" delay 1.5 ]
  edge [target 3 source 2]
]
"#;

pub(crate) const DOT: &str = r#"/* A drawing */
strict graph "my net" {
  graph [splines=true]; rankdir=LR
  edge [delay=2]
  subgraph core { node [tier=transit]; a [label="A \"1\"", pos="1,2!"] }
  node [tier=stub, label="\N"]
  a:east -- {b c} // two links
  c -- -4 -- e [latency="300us"];
  e [label=<<b>End</b>>]
}
"#;

pub(crate) const BRITE: &str = "Topology: ( 3 Nodes, 2 Edges )
Model (5 - TopDown)
Model (3 - ASWaxman): 2 100 10 1 1 0.15 0.2 1 1 10.0 1024.0
Model (1 - RTWaxman): 2 100 10 1 1 0.15 0.2 1 1 10.0 1024.0

Nodes: ( 3 )
20\t1.5\t2\t1\t1\t9\tRT_NODE
21\t3\t4\t2\t2\t9\tRT_BORDER
22\t5\t6\t1\t1\t4\tRT_BORDER

Edges: (2):
0\t20\t21\t300.0\t1.25\t10.0\t9\t9\tE_RT\tU
1\t21\t22\t300.0\t-1.0\t10.0\t9\t4\tE_AS\tU
";

pub(crate) const CCH: &str = "-7 =outside.example r1
1 @New+York,+NY + bb\t(5) &1 -> <2> <3> {-7} =one.example r0
2 @T  \t(1) -> <1> <-7>  =two.example! r0
4 @Oslo + \t(2) ->   =four.example r0
";

pub(crate) const INTRA: &str = "Oslo,+Norway1 San+Jose,+CA2 70
San+Jose,+CA2 Oslo,+Norway1 70
San+Jose,+CA2 San+Jose,+CA3 0.5
San+Jose,+CA3 San+Jose,+CA2 0.5
";

pub(crate) const MINI_NDN: &str = "# Three hosts
[nodes]
a: _ radius=2 angle=0
b: _ network=/world router=/b.Router/
c:
[switches]
[Links]
a:b bw=10 delay=10ms loss=1
; a:c delay=1ms
b:c";

pub(crate) const CSV: &str = "id,Source,Target,Delay (ms),remark
1,\"Paris, Nord\",Genève,1.5,\"two
lines\"
2,Genève,Torino,,
";
