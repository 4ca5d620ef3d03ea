<!-- A loss of feed water, with two systems on one bus -->
<!-- Made-up figures. Give ranges by the flags "spread" or "set". -->
<opsa-mef>
  <define-initiating-event name="loss_of_feed" event-tree="response"/>
  <define-event-tree name="response">
    <define-functional-event name="auxiliary_feed"/>
    <define-functional-event name="bleed"/>
    <define-sequence name="cooled"/>
    <define-sequence name="damage"/>
    <initial-state>
      <fork functional-event="auxiliary_feed">
        <path state="success">
          <collect-formula><not><gate name="no_feed"/></not></collect-formula>
          <sequence name="cooled"/>
        </path>
        <path state="failure">
          <collect-formula><gate name="no_feed"/></collect-formula>
          <fork functional-event="bleed">
            <path state="success">
              <collect-formula><not><gate name="no_bleed"/></not></collect-formula>
              <sequence name="cooled"/>
            </path>
            <path state="failure">
              <collect-formula><gate name="no_bleed"/></collect-formula>
              <sequence name="damage"/>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-fault-tree name="systems">
    <define-gate name="no_feed"><and><gate name="no_motor_pump"/><basic-event name="turbine_pump"/></and></define-gate>
    <define-gate name="no_motor_pump"><or><basic-event name="motor_pump"/><basic-event name="bus"/></or></define-gate>
    <define-gate name="no_bleed"><or><basic-event name="valve"/><basic-event name="bus"/></or></define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="motor_pump"><float value="0.01"/></define-basic-event>
    <define-basic-event name="turbine_pump"><float value="0.04"/></define-basic-event>
    <define-basic-event name="valve"><float value="0.02"/></define-basic-event>
    <define-basic-event name="bus"><float value="0.001"/></define-basic-event>
  </model-data>
</opsa-mef>
